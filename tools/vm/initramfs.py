# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's root file system: BusyBox, programs with their libraries, and modules."""
import re
import shutil
import stat
import subprocess
from pathlib import Path, PurePosixPath
from typing import BinaryIO, Iterable

INIT = Path(__file__).with_name("init")


def libraries(program: Path) -> list[str]:
    """The absolute paths of what the dynamic linker loads for a program."""
    listing = subprocess.run(["ldd", program], capture_output=True, text=True).stdout
    return re.findall(r"(/\S+) \(0x", listing)


def write_entry(out: BinaryIO, name: str, mode: int, data: bytes = b"", device: int = 0) -> None:
    """Append one member in cpio's "newc" format."""
    encoded = name.encode() + b"\0"
    fields = (out.tell(), mode, 0, 0, 1, 0, len(data), 0, 0, *divmod(device, 256), len(encoded), 0)
    out.write(b"070701" + b"".join(b"%08x" % field for field in fields))
    for part in (encoded, data):
        out.write(part)
        out.write(bytes(-out.tell() % 4))


def build(path: Path, programs: Iterable[Path], modules: Iterable[Path], release: str) -> None:
    busybox = shutil.which("busybox")
    if not busybox:
        raise FileNotFoundError("busybox is missing; install busybox-static")
    files = {"init": INIT}
    for program in (Path(busybox), *programs):
        files[f"bin/{program.name}"] = program
        files.update({library[1:]: Path(library) for library in libraries(program)})
    files.update({f"lib/modules/{release}/{module.name}": module for module in modules})
    folders = {"dev"} | {str(up) for name in files for up in PurePosixPath(name).parents[:-1]}

    with path.open("wb") as out:
        for folder in sorted(folders):
            write_entry(out, folder, stat.S_IFDIR | 0o755)
        write_entry(out, "dev/console", stat.S_IFCHR | 0o600, device=5 * 256 + 1)
        for name, source in files.items():
            write_entry(out, name, stat.S_IFREG | 0o755, source.read_bytes())
        write_entry(out, "TRAILER!!!", 0)
