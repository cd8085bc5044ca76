# SPDX-License-Identifier: GPL-2.0-or-later
"""Checks that each link in the manual leads to a file, and to a heading in it if it names one.

With a folder, it checks the manual that is installed there."""
import os
import re
import sys
from pathlib import Path
from typing import Iterator

ROOT = Path(__file__).resolve().parents[1]


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(page: Path) -> Iterator[str]:
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"{os.path.relpath(page)}: the link to {link} leads nowhere"


def main() -> int:
    pages = [ROOT / "README.md", *sorted(ROOT.glob("Documentation/*.md"))]
    if sys.argv[1:]:
        pages = sorted(Path(sys.argv[1]).glob("*.md"))
    faults = [fault for page in pages for fault in broken_links(page)]
    for fault in faults:
        print(fault, file=sys.stderr)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
