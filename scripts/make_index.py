# SPDX-License-Identifier: GPL-2.0-or-later
"""Print the index of the installed manual: the README's table of pages, and any that it lacks."""
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    section = readme.split("\n## Manual\n")[1].split("\n## ")[0].replace("](Documentation/", "](")
    print("# The mimolink manual\n" + section.rstrip())
    linked = re.findall(r"\]\(([^)#]+)", section)
    others = [page for page in sorted(ROOT.glob("Documentation/*.md")) if page.name not in linked]
    if others:
        print("\n## Other pages\n")
    for page in others:
        title = page.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
        print(f"- [{title}]({page.name})")


if __name__ == "__main__":
    main()
