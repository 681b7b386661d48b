"""Wires the parts together and keeps them running."""

import asyncio
import gc
import sys
import time

import bluetooth
import machine

from bridge import sources
from bridge.alerts import Alerts
from bridge.board import Board
from bridge.bonds import Bonds
from bridge.clock import Clock
from bridge.config import Config
from bridge.journal import Journal
from bridge.monitor import Monitor
from bridge.radio import Radio
from bridge.recovery import Recovery
from bridge.sync_service import SyncService
from prandial_core.portable import const

_RESTART_MS = const(10000)  # time to read the console, and no tight loop of writes to flash


def main() -> None:
    board = Board()
    try:
        asyncio.run(_run(board))
    except Exception as error:  # nobody is watching a worn bridge, so it starts again
        board.set_alert(False)
        sys.print_exception(error)
        time.sleep_ms(_RESTART_MS)
        machine.reset()


async def _run(board: Board) -> None:
    config = Config()
    journal = Journal(board.journal_bytes)
    recovery = Recovery(journal)
    clock = Clock(journal, recovery.latest_time)
    alerts = Alerts(board)
    monitor = Monitor(journal, clock, alerts, config.detectors(), recovery)
    bonds = Bonds()
    radio = Radio(bluetooth.BLE(), bonds)
    service = SyncService(radio, journal, clock)
    tasks = [radio.run(), bonds.run(), alerts.run(), service.run()]
    if config.source in sources.NAMES:
        tasks.append(sources.run(config, radio, monitor))
    elif config.source:
        print("No readings will be taken: config.json names an unknown source")
    gc.collect()
    print("Bridge", service.name, "is running")
    await asyncio.gather(*tasks)
