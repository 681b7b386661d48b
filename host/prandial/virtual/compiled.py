"""The firmware as bytecode, as `flash` installs it: a board has no heap to compile it in."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from prandial.device.bytecode import compile_firmware


@cache
def bytecode_folder() -> str:
    folder = tempfile.mkdtemp(prefix="prandial-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, data in compile_firmware("xtensawin").items():  # plain bytecode runs on any chip
        target = Path(folder, name)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(data)
    return folder
