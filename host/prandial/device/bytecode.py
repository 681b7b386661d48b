"""The firmware as a board holds it: compiled by mpy-cross, which spares the board's heap."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import prandial_core
from prandial.bundled import firmware_folder
from prandial.device.usb import need
from prandial.errors import InputError

MAIN = "main.py"
PACKAGES = {"bridge": firmware_folder() / "bridge", "prandial_core": Path(*prandial_core.__path__)}


def compile_firmware(architecture: str) -> dict[str, bytes]:
    """Each file by its path on the board."""
    need("mpy_cross")
    files = {}
    with TemporaryDirectory(prefix="prandial-") as scratch:
        for folder in PACKAGES.values():
            for source in sorted(folder.rglob("*.py")):
                name = source.relative_to(folder.parent)
                code = _compiled(source, name.as_posix(), architecture, Path(scratch))
                files[name.with_suffix(".mpy").as_posix()] = code
    # MicroPython starts main.py only as source.
    return files | {MAIN: (firmware_folder() / MAIN).read_bytes()}


def _compiled(source: Path, name: str, architecture: str, scratch: Path) -> bytes:
    import mpy_cross

    target = scratch / "out.mpy"
    options = [f"-march={architecture}", "-s", name, "-o", str(target), str(source)]
    with mpy_cross.run(*options, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as compiler:
        said = compiler.communicate()[0].decode(errors="replace")
    if compiler.returncode:
        raise InputError(f"{source} does not compile: {' '.join(said.split())}")
    return target.read_bytes()
