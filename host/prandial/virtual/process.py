"""The interpreter that runs the firmware, and the rig's end of the line to it."""

import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from prandial.errors import BridgeError

GUEST = Path(__file__).parent / "guest"
FLASH_BYTES = 2 * 1024 * 1024  # the file system that MicroPython leaves on a 4 MiB board
# Twice what a plain ESP32 has left with Bluetooth on, as objects are twice the size here.
HEAP_BYTES = 200_000
_RIG_BYTES = 35_000  # what the stand-ins and the collector's own tables take besides
_PATIENCE_S = 120  # real seconds: only firmware that is stuck in a loop takes so long


@dataclass(frozen=True)
class Interpreter:
    description: str
    command: tuple[str, ...]
    has_littlefs: bool


def cpython() -> Interpreter:
    version = ".".join(map(str, sys.version_info[:3]))
    description = f"CPython {version} (not MicroPython; a folder stands in for littlefs)"
    # -S keeps the host's packages out of the firmware's reach, and -B its folders clean.
    return Interpreter(description, (sys.executable, "-S", "-B", "-u"), has_littlefs=False)


def micropython(heap_bytes: int = HEAP_BYTES) -> Interpreter | None:
    """The wheel holds the unix port as an extension module, which a bare CPython can start."""
    module = find_spec("micropython_unix")
    if module is None or module.origin is None:
        return None
    launch = (str(Path(__file__).with_name("launch.py")), str(Path(module.origin).parent))
    command = (sys.executable, "-S", "-P", *launch, "-X", f"heapsize={heap_bytes + _RIG_BYTES}")
    ask = "import sys; print('MicroPython', '.'.join(map(str, sys.implementation.version)))"
    name = subprocess.run([*command, "-c", ask], capture_output=True, text=True).stdout.strip(".\n")
    return Interpreter(name, command, has_littlefs=True) if name else None


def best_interpreter() -> Interpreter:
    return micropython() or cpython()


class FirmwareProcess:
    def __init__(
        self,
        interpreter: Interpreter,
        flash: Path,
        on_console: Callable[[str], None],
        on_told: Callable[[str, list[Any]], None],
    ) -> None:
        self._on_console, self._on_told = on_console, on_told
        self._process = subprocess.Popen(
            [*interpreter.command, str(GUEST / "power_on.py"), str(flash)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, "MICROPYPATH": ".frozen"},
            start_new_session=True,  # Ctrl-C is for the rig, which then cuts the power
        )
        # A thread, because no pipe can be read with a timeout on every platform.
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def next_call(self) -> tuple[str, list[Any]] | None:
        """Let the firmware run until it calls on the rig. None if it has ended."""
        try:
            while line := self._lines.get(timeout=_PATIENCE_S):
                if line.startswith(b"\x01"):
                    name, arguments = json.loads(line[1:])
                    return name, arguments
                if line.startswith(b"\x02"):
                    self._on_told(*json.loads(line[1:]))
                else:
                    self._on_console(line.decode(errors="replace").rstrip())
        except queue.Empty:
            raise BridgeError("the virtual bridge's firmware has stopped responding") from None
        return None

    def answer(self, value: Any, error: int = 0) -> None:
        data = json.dumps((error, value), ensure_ascii=False).encode()
        assert self._process.stdin
        self._process.stdin.write(b"%08d%b" % (len(data), data))
        self._process.stdin.flush()

    def kill(self) -> None:
        self._process.kill()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        self._process.wait()
        self._reader.join()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as output:
            for line in output:
                self._lines.put(line)
        self._lines.put(b"")
