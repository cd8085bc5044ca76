# SPDX-License-Identifier: GPL-2.0-or-later
"""Fill in a man page from the programs' own help: make_man.py BIN VERSION <PAGE.in >PAGE

A line "@OPTIONS program@" becomes its options, "@COMMANDS program@" a subsection for each of its
commands, and "@KEYS@" the keys of the daemon's file.
"""
import re
import subprocess
import sys
from pathlib import Path

BIN, VERSION = Path(sys.argv[1]), sys.argv[2]


def run(program: str, *args: str) -> list[str]:
    return subprocess.run([str(BIN / program), *args], check=True, stdout=subprocess.PIPE,
                          text=True).stdout.splitlines()


def roff(text: str) -> str:
    return "\\&" + text.strip().replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq")


def help_to_roff(lines: list[str]) -> list[str]:
    """An indented line starts an item, and one that is indented further goes on with it."""
    out = []
    fresh = True
    for line in lines:
        indent = len(line) - len(line.lstrip())
        if line.lower().startswith("usage: "):
            out += [".PP", "\\fB" + roff(line[7:]) + "\\fR"]
            fresh = True
        elif not line:
            fresh = True
        elif 0 < indent <= 2 or (0 < indent <= 6 and line[indent] == "-"):
            item = re.split(r"  +", line.strip(), maxsplit=1)
            if len(item) == 1 and line[indent] != "-":
                item = line.split(maxsplit=1)
            out += [".TP", "\\fB" + roff(item[0]) + "\\fR", *map(roff, item[1:])]
            fresh = False
        elif indent:
            out += [".br", roff(line)]
        else:
            out += [".PP", roff(line)] if fresh or line.endswith(":") else [roff(line)]
            fresh = False
    return out


def commands(path: list[str]) -> list[str]:
    lines = run(*path, "--help")
    if "COMMAND [ARGUMENT]" not in lines[0]:
        return [".SS " + " ".join(path[1:]), *help_to_roff(lines)]
    names = [line.split()[0] for line in lines if line.startswith("  ")]
    return [line for name in names for line in commands([*path, name])]


def options(program: str) -> list[str]:
    return help_to_roff([line for line in run(program, "--help")
                         if line.lstrip().startswith("-")])


def keys() -> list[str]:
    out = []
    for paragraph in "\n".join(run("mimolinkd", "--example")).split("\n\n")[1:]:
        lines = paragraph.splitlines()
        notes = [roff(line[2:]) for line in lines if line.startswith("# ")]
        if lines[0].startswith("["):
            out += [".SS " + lines[0], *notes]
        else:
            # A key that is not commented out has an example's value, not its default.
            key, value = lines[-1].lstrip("#").split(" =")
            default = value if lines[-1].startswith("#") else ""
            out += [".TP", "\\fB" + roff(key) + "\\fR", *notes]
            out += [roff(f"Default:{default}.")] if default else []
    return out


def expand(line: str) -> list[str]:
    words = line.strip("@").split() if line.startswith("@") else [""]
    if words[0] == "COMMANDS":
        return commands(words[1:])
    if words[0] == "OPTIONS":
        return options(words[1])
    return keys() if words[0] == "KEYS" else [line.replace("@VERSION@", VERSION)]


for template_line in sys.stdin.read().splitlines():
    print("\n".join(expand(template_line)))
