"""One virtual bridge and one laptop, kept in a folder from one command to the next."""

import asyncio
import json
import logging
import math
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

from bumble.keys import JsonKeyStore

from prandial.bundled import board_config
from prandial.errors import BridgeError
from prandial.virtual import cgms_sensor, loop
from prandial.virtual.air import Air
from prandial.virtual.board import Board
from prandial.virtual.laptop import Laptop
from prandial.virtual.process import Interpreter, best_interpreter
from prandial_core.sync_protocol import PASSKEY_LINE

T = TypeVar("T")
BOARD = "esp32-devkitc"
_BRIDGE_ADDRESS, _LAPTOP_ADDRESS = "F0:00:00:00:00:01", "F0:00:00:00:00:03"
_STATE = "world.json"

# Bumble warns of every refused pairing and lost link, which here are the point.
logging.getLogger("bumble").addHandler(logging.NullHandler())


def holds_bridge(folder: Path) -> bool:
    return (folder / _STATE).is_file()


def standard_files() -> dict[str, str]:
    config = {"version": 1, "sensor_name": cgms_sensor.NAME, "sensor_pin": cgms_sensor.PIN}
    return {"board.json": board_config(BOARD), "config.json": json.dumps(config)}


class World:
    def __init__(self, folder: Path, start: int, interpreter: Interpreter) -> None:
        self.interpreter = interpreter
        self._loop = asyncio.get_running_loop()
        self._origin = start - self._loop.time()
        self.air = Air()
        self.board = Board(self.air, folder, interpreter, _BRIDGE_ADDRESS)
        keys = JsonKeyStore(None, str(folder / "laptop-keys.json"))
        self.laptop = Laptop(self.air, _LAPTOP_ADDRESS, keys, self.read_passkey, self.now)

    def now(self) -> float:
        """Steady seconds, as the laptop's clock shows them."""
        return self._origin + self._loop.time()

    async def wait_until(self, moment: float) -> None:
        await asyncio.sleep(moment - self.now())

    async def read_passkey(self) -> int:
        """What the coordinator does: read the bridge's USB console, and type what it shows."""
        await asyncio.sleep(1)
        shown = [line for line in self.board.console if line.startswith(PASSKEY_LINE)]
        return int(shown[-1].removeprefix(PASSKEY_LINE))


def run(
    folder: Path,
    act: Callable[[World], Awaitable[T]],
    *,
    start: int | None = None,
    interpreter: Interpreter | None = None,
    power_on: bool = True,
) -> T:
    """Switch the bridge on, do `act` in virtual time, and switch it off.

    Time begins at `start`, or where it last stopped, or for a new bridge at the present.
    """
    is_new = not holds_bridge(folder)
    if start is None:
        start = int(time.time()) if is_new else _stopped_at(folder)

    async def live() -> T:
        world = World(folder, start, interpreter or best_interpreter())
        try:
            await world.laptop.node.power_on()
            if power_on:
                world.board.power_on(standard_files() if is_new else {})
            acting = asyncio.ensure_future(act(world))
            ends: list[asyncio.Future[Any]] = [acting, world.board.fault]
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            if world.board.fault.done():
                world.board.fault.result()
            return acting.result()
        finally:
            world.board.power_off()
            (folder / _STATE).write_text(json.dumps({"version": 1, "time": math.ceil(world.now())}))

    return loop.run(live())


def _stopped_at(folder: Path) -> int:
    try:
        return int(json.loads((folder / _STATE).read_text())["time"])
    except (ValueError, KeyError, TypeError):
        raise BridgeError(f"{folder / _STATE} is damaged: it should hold a `time`") from None
