"""The charge of a one-cell lithium-polymer battery, roughly, from its voltage."""

from bridge.board import Board
from prandial_core.portable import const

_CURVE = ((3300, 0), (3610, 5), (3700, 15), (3770, 30), (3840, 50), (4020, 80), (4200, 100))
_NO_BATTERY_MV = const(2500)  # the chip would not run on it, so it is on USB alone


class Battery:
    def __init__(self, board: Board) -> None:
        self._board = board

    def percent(self) -> int | None:
        millivolts = self._board.battery_mv()
        if millivolts < _NO_BATTERY_MV:
            return None
        for (low, least), (high, most) in zip(_CURVE, _CURVE[1:]):
            if millivolts < high:
                return max(least + (most - least) * (millivolts - low) // (high - low), 0)
        return 100
