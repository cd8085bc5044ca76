# SPDX-License-Identifier: GPL-2.0-or-later
"""Check that the source keeps to the shape that Documentation/architecture.md gives it.

Includes follow the layers. In the layers of the link, a file offers its functions through a header
of its own name, files call each other one way, and no structure is every file's business.
"""
import graphlib
import re
import sys
from pathlib import Path
from typing import Iterator

# What each folder may include, besides itself and lib/base.
LAYERS: dict[str, list[str]] = {
    "lib/base": [],
    "lib/crypto": [],
    "lib/dsp": [],
    "lib/phy": ["lib/dsp"],
    "lib/rf": ["lib/dsp"],
    "lib/mac": ["lib/crypto", "lib/dsp", "lib/phy", "lib/rf"],
    "lib/radio": ["include/uapi", "kernel/regs.h"],
    "lib/node": ["lib/crypto", "lib/mac", "lib/radio"],
    "lib/capture": ["lib/dsp"],
    "lib/plot": ["lib/dsp"],
    "lib/control": ["lib/crypto", "lib/mac", "lib/radio"],
    "lib/api": ["lib/capture", "lib/dsp", "include/mimolink"],
    "daemon": ["lib"],
    "tools": ["lib", "include", "kernel/regs.h"],
}
# Within lib/mac, what each folder may include besides itself and the files at the top.
MAC_FOLDERS: dict[str, list[str]] = {
    "arq": [],
    "wire": ["arq"],
    "peer": ["arq", "wire"],
    "cell": ["arq", "wire", "peer"],
    "station": ["arq", "wire", "peer"],
}
LINK_LAYERS = ["lib/phy", "lib/rf", "lib/mac", "lib/node"]
# Of lib/mac's C files, the share that may use the members of any one of its structures.
MOST_USERS = 0.5
FUNCTION = re.compile(r"^(?!static\b|KERNEL\b|typedef\b)\w[^;(){}=]*\b(\w+)\([^;{]*\)\n\{", re.M)
INCLUDE = re.compile(r'#include [<"](.+)[>"]')


def included(source: Path) -> Iterator[tuple[int, Path]]:
    """Each of the project's headers that a file names, with the line."""
    for number, line in enumerate(source.read_text().splitlines(), 1):
        match = INCLUDE.match(line)
        for root in (".", "lib", "include"):
            if match and Path(root, match[1]).is_file():
                yield number, Path(root, match[1])


def layer_problems() -> Iterator[str]:
    for folder in Path("lib").iterdir():
        if str(folder) not in LAYERS:
            yield f"{folder}: has no place among the layers"
    for layer, below in LAYERS.items():
        for source in sorted(Path(layer).rglob("*.[ch]*")):
            if source.suffix not in (".c", ".h", ".cpp", ".hpp"):
                continue
            for number, header in included(source):
                if not any(header.is_relative_to(ok) for ok in (layer, "lib/base", *below)):
                    yield f"{source}:{number}: {layer} may not include {header}"


def mac_problems() -> Iterator[str]:
    for source in sorted(Path("lib/mac").glob("*/*.[ch]")):
        own = source.parent.name
        if own not in MAC_FOLDERS:
            yield f"{source.parent}: has no place in lib/mac"
            continue
        for number, header in included(source):
            if header.parent.parent == Path("lib/mac") and \
                    header.parent.name not in (own, *MAC_FOLDERS[own]):
                yield f"{source}:{number}: lib/mac/{own} may not include {header}"


def link_sources() -> dict[Path, str]:
    """Each C file of the link's layers, without its comments."""
    return {source: re.sub(r"/\*.*?\*/", "", source.read_text(), flags=re.S)
            for layer in LINK_LAYERS for source in sorted(Path(layer).rglob("*.c"))}


def call_problems(sources: dict[Path, str]) -> Iterator[str]:
    home = {name: source for source, text in sources.items() for name in FUNCTION.findall(text)}
    for name, source in home.items():
        header = source.with_suffix(".h")
        if not source.is_relative_to("lib/phy") and \
                not (header.is_file() and re.search(rf"\b{name}\(", header.read_text())):
            yield f"{source}: {name}() is not declared in {header.name}"
    calls = {source: {home[name] for name in re.findall(r"\b(\w+)\(", text) if name in home}
             - {source} for source, text in sources.items()}
    try:
        graphlib.TopologicalSorter(calls).prepare()
    except graphlib.CycleError as error:
        yield "these files call each other in a circle: " + ", ".join(map(str, error.args[1]))


def struct_problems(sources: dict[Path, str]) -> Iterator[str]:
    """A pointer to a structure has the structure's name, so that is what shows its users."""
    texts = [text for source, text in sources.items() if source.is_relative_to("lib/mac")]
    for header in sorted(Path("lib/mac").rglob("*.h")):
        for name in re.findall(r"^struct (\w+) \{", header.read_text(), re.M):
            users = sum(bool(re.search(rf"\b{name}->", text)) for text in texts)
            if users > MOST_USERS * len(texts):
                yield f"{header}: {users} of {len(texts)} files reach into struct {name}"


def problems() -> Iterator[str]:
    sources = link_sources()
    yield from layer_problems()
    yield from mac_problems()
    yield from call_problems(sources)
    yield from struct_problems(sources)


if __name__ == "__main__":
    sys.exit("\n".join(problems()) or None)
