# SPDX-License-Identifier: GPL-2.0-or-later
"""Route the calls into a library through lib/base/optional.c.

    make_optional.py LIBRARY h SOURCE...       a header to compile before each of the sources
    make_optional.py LIBRARY c SOURCE...       the table of the functions that they call
"""
import re
import sys
from pathlib import Path
from typing import NamedTuple


class Library(NamedTuple):
    header: str
    function: str
    missing: str


LIBRARIES = {
    "cairo": Library(r"cairo[\w/-]*\.h", r"\bcairo_\w+\b(?<!_t)",
                     "drawing a plot needs the packages libcairo2 and fonts-dejavu-core"),
    "soapysdr": Library(r"SoapySDR/\w+\.h", r"\bSoapySDR[A-Za-z]*_[a-z]\w*",
                        "a soapy: radio needs SoapySDR and the radio's module for it, such as the "
                        "package soapysdr-module-lms7"),
}


def main(name: str, kind: str, *sources: str) -> None:
    library = LIBRARIES[name]
    text = "".join(Path(source).read_text(encoding="utf-8") for source in sources)
    text = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
    functions = sorted(set(re.findall(library.function, text)))
    print('#include "base/optional.h"')
    if kind == "h":
        # The declarations must come before the macros of the same names.
        for header in sorted(set(re.findall(f"#include <({library.header})>", text))):
            print(f"#include <{header}>")
        for index, function in enumerate(functions):
            print(f"#define {function} "
                  f"((__typeof__(&{function}))optional_function(&optional_{name}, {index}))")
        return
    names = ", ".join(f'"{function}"' for function in functions)
    print(f"static const char *const names[] = {{ {names} }};")
    print(f"static void *functions[{len(functions)}];")
    print(f"struct optional_library optional_{name} = "
          f'{{ SONAME, "{library.missing}", {len(functions)}, names, functions, 0 }};')


if __name__ == "__main__":
    main(*sys.argv[1:])
