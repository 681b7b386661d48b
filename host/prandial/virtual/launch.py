"""Starts the unix build of MicroPython: `python -S launch.py SITE_PACKAGES ARGUMENT...`.

An argument that names a flash image is mapped into memory first. So the image takes none of the
firmware's heap, and whatever was written is in the file however the process ends.
"""

import ctypes
import mmap
import os
import sys
from importlib import import_module

if __name__ == "__main__":
    sys.path.append(sys.argv.pop(1))
    for path in [argument for argument in sys.argv if argument.endswith(".img")]:
        with open(path, "r+b") as file:
            image = mmap.mmap(file.fileno(), 0)
        os.environ["FLASH_AT"] = str(ctypes.addressof(ctypes.c_char.from_buffer(image)))
    import_module("micropython_run").run_main(sys.argv)
