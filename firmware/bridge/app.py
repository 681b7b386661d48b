"""Wires the parts together and keeps them running."""

import asyncio
import gc
import time

import machine

from bridge import crashes, sources, wiping
from bridge.board import Board
from bridge.button import Button
from bridge.control import Control
from bridge.parts import Parts
from bridge.retained import Retained
from bridge.sync_service import SyncService
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WATCHDOG_MS = const(300000)
_TICK_MS = const(120000)
_AT_THE_PROMPT_MS = const(86400000)


def main() -> None:
    board, kept = Board(), Retained()
    watchdog = machine.WDT(timeout=_WATCHDOG_MS)
    try:
        asyncio.run(_run(board, kept, watchdog))
    except KeyboardInterrupt:
        # Someone is working over USB. The watchdog cannot be stopped, only put off.
        machine.WDT(timeout=_AT_THE_PROMPT_MS)
        raise
    except Exception as error:  # nobody is watching a worn bridge, so it starts again
        board.set_alert(False)
        time.sleep_ms(min(crashes.note(kept, error), _TICK_MS))
        machine.reset()
    finally:
        board.set_alert(False)


async def _run(board: Board, kept: Retained, watchdog: machine.WDT) -> None:
    wiping.finish(kept)
    parts = Parts(board, kept)
    crashes.journal_last(kept, parts.journal, parts.clock)
    service = SyncService(parts, Control(parts))
    # The stack takes services only while the radio is idle: before any scan or advertisement.
    if parts.config["source"] not in sources.RELAYS:
        parts.peripheral.register((), parts.peripheral.name)
    tasks = [_guard(parts, module.run(parts)) for module in sources.modules(parts.config)]
    others = (parts.radio, parts.access, parts.peripheral, parts.alerts, parts.alarms, service)
    tasks += [part.run() for part in others] + [Button(parts).run(), _tick(parts, watchdog)]
    gc.collect()
    print("Bridge", parts.peripheral.name, "is running")
    await asyncio.gather(*tasks)


async def _guard(parts: Parts, source: "Any") -> None:
    """The rest goes on while a failed source waits to restart, so the bridge can be put right."""
    try:
        await source
    except Exception as error:
        wait_ms = crashes.note(parts.kept, error)
        crashes.journal_last(parts.kept, parts.journal, parts.clock)
        await asyncio.sleep_ms(wait_ms)
        await parts.power.restart()


async def _tick(parts: Parts, watchdog: machine.WDT) -> None:
    while True:
        await asyncio.sleep_ms(_TICK_MS)
        watchdog.feed()
        parts.alarms.check()
        parts.kept.save()
