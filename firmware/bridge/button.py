"""The one button.

| Gesture | Does |
|---|---|
| One press | Yes to a meal alert; with none waiting, marks a meal |
| Two presses | No to a meal alert |
| Hold until it ticks | Snoozes |
| Hold until it stutters | Opens the pairing window |

A press that wakes the bridge is over before the firmware runs, so it does nothing but wake it.
"""

import asyncio

from bridge.parts import Parts
from bridge.power import ATTENDED_S
from prandial_core import records
from prandial_core.portable import const

_POLL_MS = const(30)  # longer than a contact bounces
_SECOND_PRESS_MS = const(600)
_SNOOZE_MS = const(1500)
_PAIRING_MS = const(5000)
_ANSWER_S = const(1800)  # how long an alert waits for its answer


class Button:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._board = parts.board
        self._moved = asyncio.ThreadSafeFlag()
        parts.board.on_button(lambda _: self._moved.set())

    async def run(self) -> None:
        parts = self._parts
        if parts.power.woken_by_button and not (self._board.is_pressed() and await self._hold()):
            # Never the tick, which says that something was done. An open question is put again.
            is_waiting = self._is_asked() and parts.state.answered_at < parts.state.alerted_at
            parts.alerts.play("meal" if is_waiting else "awake")
        while True:
            while not self._board.is_pressed():
                await self._moved.wait()
            parts.power.stay_awake(ATTENDED_S)
            await asyncio.sleep_ms(_POLL_MS)
            presses = 0
            while await self._becomes(True, _SECOND_PRESS_MS if presses else 0):
                presses += 1
                if await self._hold():
                    break
            else:
                self._answer(presses)

    async def _hold(self) -> bool:
        """Wait for the release, and say whether this was a hold, which has then been acted on."""
        parts = self._parts
        if await self._becomes(False, _SNOOZE_MS):
            return False
        parts.alerts.play("heard")
        if await self._becomes(False, _PAIRING_MS - _SNOOZE_MS):
            parts.monitor.event(records.SNOOZE, 60 * parts.config["snooze_minutes"])
            return True
        parts.access.open(by_usb=False)
        parts.alerts.play("pairing")
        while self._board.is_pressed():
            await self._moved.wait()
        await asyncio.sleep_ms(_POLL_MS)
        return True

    async def _becomes(self, pressed: bool, within_ms: int) -> bool:
        for _ in range(within_ms // _POLL_MS + 1):
            is_so = self._board.is_pressed() == pressed
            await asyncio.sleep_ms(_POLL_MS)
            if is_so:
                return True
        return False

    def _is_asked(self) -> bool:
        clock = self._parts.clock
        return clock.now() - self._parts.state.alerted_at <= _ANSWER_S and not clock.adrift

    def _answer(self, presses: int) -> None:
        state, clock = self._parts.state, self._parts.clock
        age_s = max(clock.now() - state.alerted_at, 0)
        is_asked = self._is_asked()
        if presses == 1 and not (is_asked and state.answered_at < state.alerted_at):
            clock.log(records.ANSWER, records.MARKED, 0)
        elif is_asked and presses in (1, 2):  # a no can take back a yes
            clock.log(records.ANSWER, records.YES if presses == 1 else records.NO, age_s)
        else:
            return
        self._parts.alerts.play("heard")
