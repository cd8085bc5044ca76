# SPDX-License-Identifier: GPL-2.0-or-later
"""Check that includes follow the layers of Documentation/architecture.md."""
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
INCLUDE = re.compile(r'#include [<"](.+)[>"]')


def included(source: Path) -> Iterator[tuple[int, Path]]:
    """Each of the project's headers that a file names, with the line."""
    for number, line in enumerate(source.read_text().splitlines(), 1):
        match = INCLUDE.match(line)
        for root in (".", "lib", "include"):
            if match and Path(root, match[1]).is_file():
                yield number, Path(root, match[1])


def problems() -> Iterator[str]:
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


if __name__ == "__main__":
    sys.exit("\n".join(problems()) or None)
