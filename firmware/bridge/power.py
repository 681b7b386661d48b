"""Deep sleep and restarts, each put off for as long as some part is busy."""

import asyncio
import time

import machine

from bridge.board import Board
from bridge.retained import Retained
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable  # noqa: UP035 (the MicroPython stubs have it only here)

ATTENDED_S = const(180)  # after a boot or a press, so that a laptop can reach it
_SHORTEST_SLEEP_MS = const(5000)
_BOOT_MARGIN_MS = const(500)  # the boot loader runs before the ticks begin
_LONGEST_BOOT_MS = const(10000)
_POLL_MS = const(250)
_RESTART_PATIENCE_MS = const(5000)


class Power:
    def __init__(self, board: Board, kept: Retained, snapshot: "Callable[[], Any]") -> None:
        self._board, self._kept, self._take_snapshot = board, kept, snapshot
        self.busy: list[Callable[[], Any]] = []
        self.memory: dict[str, Any] = kept.values.setdefault("source", {})
        woke = machine.reset_cause() == machine.DEEPSLEEP_RESET
        left = kept.values.pop("snapshot", None)
        self.snapshot: Any = left if woke else None
        self.woken_by_button = woke and machine.wake_reason() != machine.TIMER_WAKE
        since_boot_ms: Any = time.ticks_ms()
        self._boot_ms: int = min(since_boot_ms, _LONGEST_BOOT_MS) + _BOOT_MARGIN_MS
        self._awake_until = 0
        self.is_resting = False  # the source has no use for the radio just now
        if self.woken_by_button or not woke:
            self.stay_awake(ATTENDED_S)

    def stay_awake(self, seconds: int) -> None:
        self._awake_until = max(self._awake_until, self._kept.seconds() + seconds)

    async def rest(self, duration_ms: int) -> None:
        """Deep-sleep, to have booted after this long. It returns if it is kept awake till then."""
        self.is_resting = True
        try:
            await self._rest_until(time.ticks_add(time.ticks_ms(), duration_ms))
        finally:
            self.is_resting = False

    async def _rest_until(self, end: "Any") -> None:
        await asyncio.sleep_ms(0)  # lets whatever was just set going say that it is busy
        while (left_ms := time.ticks_diff(end, time.ticks_ms())) > 0:
            sleep_ms = left_ms - self._boot_ms
            held_ms = 1000 * (self._awake_until - self._kept.seconds())
            if sleep_ms < _SHORTEST_SLEEP_MS:
                await asyncio.sleep_ms(left_ms)
            elif held_ms > 0 or self._is_busy():
                await asyncio.sleep_ms(min(max(held_ms, _POLL_MS), left_ms))
            else:
                self._sleep(sleep_ms)

    async def restart(self, afresh: bool = False) -> None:
        """Once the laptop has had its reply and gone, or has had long enough."""
        for _ in range(_RESTART_PATIENCE_MS // _POLL_MS):
            await asyncio.sleep_ms(_POLL_MS)
            if not self._is_busy():
                break
        if afresh:  # only now, as the source goes on using its memory until the reset
            self.memory.clear()
            self._kept.values.pop("lost", None)
        self._kept.save()
        machine.reset()

    def _is_busy(self) -> bool:
        return any(check() for check in self.busy)

    def _sleep(self, duration_ms: int) -> None:
        values = self._kept.values
        values["slept"] = values.get("slept", 0) + duration_ms // 1000
        values["snapshot"] = self._take_snapshot()
        try:
            self._kept.save()
        except ValueError:  # too long for RTC memory, so the next boot reads the journal
            del values["snapshot"]
            self._kept.save()
        self._board.deep_sleep(duration_ms)
