"""The firmware as bytecode. Compiling it anew would be most of the cost of each wake from sleep."""

import atexit
import shutil
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from prandial.device.bytecode import MAIN, compile_firmware


@cache
def bytecode_path() -> tuple[str, ...]:
    """What to put first on MicroPython's import path: nothing, without mpy-cross."""
    if find_spec("mpy_cross") is None:
        return ()
    folder = tempfile.mkdtemp(prefix="prandial-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, data in compile_firmware("xtensawin").items():  # plain bytecode runs on any chip
        if name != MAIN:
            target = Path(folder, name)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(data)
    return (folder,)
