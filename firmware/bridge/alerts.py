"""Plays the meal alert on the board's output."""

import asyncio

from bridge.board import Board
from prandial_core.portable import const

_PULSES = const(2)
_ON_MS = const(300)
_OFF_MS = const(200)


class Alerts:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._wanted = asyncio.Event()

    def meal(self) -> None:
        self._wanted.set()

    async def run(self) -> None:
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            for _ in range(_PULSES):
                self._board.set_alert(True)
                await asyncio.sleep_ms(_ON_MS)
                self._board.set_alert(False)
                await asyncio.sleep_ms(_OFF_MS)
