"""Runs before the prompt of a virtual USB port: `micropython -i usb_prompt.py FLASH MACHINE`."""

import os
import sys

import micropython_port


class _Os:
    """The unix build has no uname."""

    machine = sys.argv[2]

    def uname(self) -> "_Os":
        return self

    def __getattr__(self, name: str, real: object = os) -> object:
        return getattr(real, name)


class _Machine:
    def reset(self) -> None:
        print("rst:0xc")  # as the chip's ROM does; usb_port.py looks for it
        sys.exit()


micropython_port.mount(sys.argv[1])
sys.path.insert(0, os.getcwd())
sys.modules.update({"os": _Os(), "machine": _Machine()})  # type: ignore[dict-item]
