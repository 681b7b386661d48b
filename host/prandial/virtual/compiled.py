"""The firmware as bytecode, as `flash` installs it: a board has no heap to compile it in."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from prandial.device.bytecode import compile_firmware, compiled

GUEST = Path(__file__).parent / "guest"
START = "power_on.py"
_CHIP = "xtensawin"  # plain bytecode runs on any


@cache
def bytecode_folder() -> str:
    folder = _scratch()
    for name, data in compile_firmware(_CHIP).items():
        target = Path(folder, name)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(data)
    return folder


@cache
def guest_folder() -> Path:
    """The stand-ins too: as source, their local names would take the firmware's heap."""
    folder = Path(_scratch())
    for source in GUEST.glob("*.py"):
        if source.name == START:
            shutil.copy(source, folder)
        elif not source.name.startswith(("cpython_", "usb_")):
            code = compiled(source, source.name, _CHIP, folder)
            (folder / source.name).with_suffix(".mpy").write_bytes(code)
    return folder


def _scratch() -> str:
    folder = tempfile.mkdtemp(prefix="prandial-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
