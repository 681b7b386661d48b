"""One virtual bridge and one laptop, kept in a folder from one command to the next."""

import asyncio
import json
import logging
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

from bumble.keys import JsonKeyStore

from prandial.bundled import board_config
from prandial.errors import BridgeError
from prandial.virtual import loop
from prandial.virtual.air import Air
from prandial.virtual.board import Board
from prandial.virtual.laptop import Laptop
from prandial.virtual.network import Network
from prandial.virtual.process import Interpreter, best_interpreter

T = TypeVar("T")
BOARD = "esp32-devkitc"
_BRIDGE_ADDRESS, _LAPTOP_ADDRESS = "F0:00:00:00:00:01", "F0:00:00:00:00:03"
_STATE = "world.json"

# Bumble warns of every refused pairing and lost link, which here are the point.
logging.getLogger("bumble").addHandler(logging.NullHandler())
logging.getLogger("bumble").propagate = False


def holds_bridge(folder: Path) -> bool:
    return (folder / _STATE).is_file()


class World:
    def __init__(self, folder: Path, start: float, interpreter: Interpreter) -> None:
        self.interpreter = interpreter
        self._loop = asyncio.get_running_loop()
        self._origin = start - self._loop.time()
        self.air = Air()
        self.board = Board(self.air, folder, interpreter, _BRIDGE_ADDRESS)
        self.network = Network(self.board)
        keys = JsonKeyStore(None, str(folder / "laptop-keys.json"))
        self.laptop = Laptop(self.air, _LAPTOP_ADDRESS, keys, self.now)

    def now(self) -> float:
        """Steady seconds, as the laptop's clock shows them."""
        return self._origin + self._loop.time()

    async def wait_until(self, moment: float) -> None:
        await asyncio.sleep(moment - self.now())


def run(
    folder: Path,
    act: Callable[[World], Awaitable[T]],
    *,
    start: int | None = None,
    interpreter: Interpreter | None = None,
    power_on: bool = True,
    drift_ppm: float = 0,
) -> T:
    """Switch the bridge on, do `act` in virtual time, and stop the time.

    Time begins at `start`, with the bridge's clock lost. With none it goes on from where it last
    stopped, or for a new bridge from the present.
    """
    is_new = not holds_bridge(folder)
    begins, rtc = (int(time.time()), None) if is_new else _stopped_at(folder)
    if start is not None:
        begins, rtc = start, None

    async def live() -> T:
        world = World(folder, begins, interpreter or best_interpreter())
        try:
            await world.laptop.node.power_on()
            world.board.drift_ppm = world.board.sleep_drift_ppm = drift_ppm
            if power_on:
                if rtc:
                    world.board.resume(rtc)
                else:
                    world.board.power_on({"board.json": board_config(BOARD)} if is_new else {})
                await asyncio.sleep(Board.BOOT_S + 1)
            acting = asyncio.ensure_future(act(world))
            ends: list[asyncio.Future[Any]] = [acting, world.board.fault]
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            if world.board.fault.done():
                world.board.fault.result()
            return acting.result()
        finally:
            kept = world.board.rtc() if world.board.is_on else None
            world.board.power_off()
            state = {"version": 1, "time": world.now(), "rtc": kept}
            (folder / _STATE).write_text(json.dumps(state))

    return loop.run(live())


def _stopped_at(folder: Path) -> tuple[float, tuple[float, str] | None]:
    try:
        state = json.loads((folder / _STATE).read_text())
        rtc = state.get("rtc")
        return float(state["time"]), (float(rtc[0]), str(rtc[1])) if rtc else None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise BridgeError(f"{folder / _STATE} is damaged: it should hold a `time`") from None
