"""Makes the unix build of MicroPython a board: littlefs on a flash image, and virtual time."""

import asyncio
import os

import uctypes
import vfs
import wire

_BLOCK = 4096
_ERASED = memoryview(b"\xff" * _BLOCK)
_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6
# The task queue, in C, stamps ready tasks with the real ticks. Those must always lie in the past.
_AHEAD_MS = 1 << 40


class _Flash:
    """NOR flash, in the image that launch.py has mapped into memory."""

    def __init__(self, path: str) -> None:
        address = int(os.getenv("FLASH_AT", ""))
        self.image = memoryview(uctypes.bytearray_at(address, os.stat(path)[6]))

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        address = block * _BLOCK + offset
        buffer[:] = self.image[address : address + len(buffer)]

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        address = block * _BLOCK + offset
        if self.image[address : address + len(data)] != _ERASED[: len(data)]:
            raise RuntimeError("flash was programmed without an erase")
        self._put(address, data)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _ERASE:
            self._put(block * _BLOCK, _ERASED)
        return {_BLOCK_COUNT: len(self.image) // _BLOCK, _BLOCK_SIZE: _BLOCK}.get(operation, 0)

    def _put(self, address: int, data: "bytes | memoryview") -> None:
        wire.writes_to_cut -= 1
        length = len(data) if wire.writes_to_cut else len(data) // 2
        self.image[address : address + length] = memoryview(data)[:length]
        if not wire.writes_to_cut:
            wire.call("power_cut")


def mount(path: str) -> None:
    flash = _Flash(path)
    try:
        system = vfs.VfsLfs2(flash)
    except OSError:
        if flash.image[:_BLOCK] != _ERASED:  # as on a board, only blank flash is formatted
            raise
        vfs.VfsLfs2.mkfs(flash)
        system = vfs.VfsLfs2(flash)
    vfs.mount(system, "/flash")
    os.chdir("/flash")


def use_virtual_time() -> None:
    core = asyncio.core  # type: ignore[attr-defined]
    origin = core.ticks() + _AHEAD_MS
    real_wait = core._io_queue.wait_io_event

    def poll() -> None:
        # With no flag set, the port's poll would sleep a real millisecond.
        if any(getattr(entry[2], "state", True) for entry in core._io_queue.map.values()):
            real_wait(0)

    def wait_io_event(timeout_ms: int) -> None:
        first = core._task_queue.peek()
        poll()
        while timeout_ms and core._task_queue.peek() is first:
            wire.wait(timeout_ms)
            poll()
            if timeout_ms > 0:  # with no timeout, asyncio counts on finding a task ready
                return

    core.ticks = lambda: origin + wire.uptime_ms
    core._io_queue.wait_io_event = wait_io_event
