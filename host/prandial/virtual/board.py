"""A virtual ESP32: power, clock, pins and console around a firmware process."""

import asyncio
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import prandial_core
from prandial.bundled import firmware_folder
from prandial.errors import BridgeError
from prandial.virtual.air import Air
from prandial.virtual.ble.stack import BleStack
from prandial.virtual.process import FLASH_BYTES, FirmwareProcess, Interpreter

_POWER_ON, _HARD_RESET = 1, 2


class Board:
    """`fault` is set, and the board goes dark, if the firmware ends or the rig fails."""

    def __init__(self, air: Air, folder: Path, interpreter: Interpreter, address: str) -> None:
        self.console: list[str] = []
        self.pin_changes: list[tuple[float, int, int]] = []  # loop time, pin, level
        self.resets = 0  # that the firmware asked for
        self.main = firmware_folder() / "main.py"
        self.fault: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._air, self._interpreter, self._address = air, interpreter, address
        self._loop = asyncio.get_running_loop()
        self._flash = _prepare_flash(folder.resolve(), interpreter)
        self._process: FirmwareProcess | None = None
        self._timer: asyncio.Handle | None = None
        self._rtc_memory = ""
        self._powered_at = self._booted_at = 0.0

    @property
    def is_on(self) -> bool:
        return self._process is not None

    def power_on(self, files: Mapping[str, str] = {}) -> None:
        """Boot, after copying `files` to flash."""
        self._powered_at, self._rtc_memory = self._loop.time(), ""
        self._boot(_POWER_ON, files)

    def power_off(self) -> None:
        if self._process:
            self._process.kill()
            self._process = None
            self._ble.close()
        if self._timer:
            self._timer.cancel()

    def cut_power_in(self, operation: int) -> None:
        """Lose power halfway through the nth write or erase of flash from now. Needs littlefs."""
        self._cut_at = operation

    def reset(self) -> None:
        """Like the watchdog: the RTC and its memory carry on."""
        self.power_off()
        self._boot(_HARD_RESET, {})

    def _boot(self, cause: int, files: Mapping[str, str]) -> None:
        self._cause, self._booted_at = cause, self._loop.time()
        self._plan = {
            "path": [str(self.main.parent), str(firmware_folder()), _core_parent()],
            "main": self.main.stem,
            "flash": str(self._flash),
            "files": dict(files),
        }
        self._events: list[tuple[int, int, list[Any]]] = []
        self._questions: dict[int, asyncio.Future[Any]] = {}
        self._asked = self._cut_at = 0
        self._ble = BleStack(self._air, self._address, self._tell, self._ask)
        self._process = FirmwareProcess(self._interpreter, self.console.append)
        self._waiting = False
        self._timer = self._loop.call_soon(self._run)

    def _tell(self, code: int, data: list[Any], question: int = 0) -> None:
        if not self._events and self._timer:
            self._timer.cancel()
            self._timer = self._loop.call_soon(self._run)
        self._events.append((question, code, data))

    def _ask(self, code: int, data: list[Any]) -> "asyncio.Future[Any]":
        self._asked += 1
        self._questions[self._asked] = self._loop.create_future()
        self._tell(code, data, self._asked)
        return self._questions[self._asked]

    def _run(self) -> None:
        self._timer = None
        try:
            if self._process:
                self._run_until_idle(self._process)
        except Exception as error:
            self.power_off()
            self.fault.set_exception(error)

    def _run_until_idle(self, process: FirmwareProcess) -> None:
        if self._waiting:
            events, self._events = self._events, []
            cut_at, self._cut_at = self._cut_at, 0
            process.answer((self._uptime_ms(), cut_at, events))
        while call := process.next_call():
            name, arguments = call
            if name == "wait":
                return self._sleep(*arguments)
            if name == "power_cut":
                return self.power_off()
            if name == "reset":
                self.resets += 1
                return self.reset()
            try:
                value = self._serve(name, arguments)
            except OSError as error:
                process.answer(None, error.errno or -1)
            else:
                process.answer(value)
        raise BridgeError(f"the virtual bridge's firmware stopped: {' '.join(self.console[-1:])}")

    def _sleep(self, timeout_ms: int) -> None:
        self._waiting = True
        if self._events:
            self._timer = self._loop.call_soon(self._run)
        else:
            due = self._booted_at + (self._uptime_ms() + timeout_ms) / 1000
            # With no timeout, a cancelled timer still marks the board as ready to be woken.
            self._timer = self._loop.call_at(due, self._run)
            if timeout_ms < 0:
                self._timer.cancel()

    def _serve(self, name: str, arguments: list[Any]) -> Any:
        match name, arguments:
            case "ble", [method, values]:
                return self._ble.call(method, values)
            case "answer", [question, value]:
                if not (future := self._questions.pop(question)).done():
                    future.set_result(value)
            case "pin", [number, level]:
                self.pin_changes.append((self._loop.time(), number, level))
            case "rtc_memory", [data]:
                self._rtc_memory = self._rtc_memory if data is None else data
                return self._rtc_memory
            case "rtc_ms", []:
                return round((self._booted_at - self._powered_at) * 1000)
            case "reset_cause", []:
                return self._cause
            case "plan", []:
                return self._plan
            case _:
                raise RuntimeError(f"the firmware process made an unknown call: {name}")
        return None

    def _uptime_ms(self) -> int:
        return math.floor((self._loop.time() - self._booted_at) * 1000 + 1e-4)


def _core_parent() -> str:
    return str(Path(prandial_core.__file__).parent.parent)


def _prepare_flash(folder: Path, interpreter: Interpreter) -> Path:
    image, files = folder / "flash.img", folder / "flash"
    wanted, other = (image, files) if interpreter.has_littlefs else (files, image)
    if other.exists():
        raise BridgeError(
            f"the virtual bridge in {folder} cannot run on {interpreter.description}: "
            "it was made with the other interpreter"
        )
    folder.mkdir(parents=True, exist_ok=True)
    if wanted is files:
        files.mkdir(exist_ok=True)
    elif not image.exists():
        image.write_bytes(b"\xff" * FLASH_BYTES)
    return wanted
