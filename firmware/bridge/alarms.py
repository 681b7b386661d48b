"""Low, high, no data, battery and journal: when each is played, and what silences it."""

import asyncio

from bridge.monitor import FRESH_S
from prandial_core import records
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bridge.parts import Parts

# By alarm. Each is a minute short, so that it does not just miss a reading.
_REPEAT_S = (840, 3540, 3540, 14340, 43140)
_LOW_SNOOZE_S = const(1500)  # with the wait for the next reading, 30 minutes
_LOW_BATTERY_PERCENT = const(15)
_NEARLY_FULL_PERCENT = const(90)
_BATTERY_STEP_PERCENT = const(10)
_SETTLE_MS = const(1000)  # lets a back-fill reach its newest reading


class Alarms:
    def __init__(self, parts: "Parts") -> None:
        self._parts = parts
        self._due = asyncio.Event()
        self._due.set()
        self._doubtful_at = -1
        parts.monitor.on_reading = self._due.set
        parts.power.busy.append(self._due.is_set)

    async def run(self) -> None:
        while True:
            await self._due.wait()
            await asyncio.sleep_ms(_SETTLE_MS)
            self._due.clear()
            self.check()

    def doubtful_low(self, time: int) -> None:
        """A source said LOW and may have meant a status code. It is not stored, yet it alarms."""
        self._doubtful_at = time
        self._due.set()

    def check(self) -> None:
        parts = self._parts
        state, now = parts.state, parts.clock.now()
        for alarm, applies in enumerate(self._conditions(now)):
            if not applies or now - state.alarmed_at[alarm] < _REPEAT_S[alarm]:
                continue
            if alarm == records.LOW:
                is_silenced = now < min(state.snoozed_until, state.snoozed_at + _LOW_SNOOZE_S)
            else:
                is_silenced = now < state.snoozed_until or parts.monitor.is_quiet()
            if not is_silenced:
                parts.monitor.event(records.ALARM, alarm)
                parts.alerts.play(records.ALARMS[alarm])

    def _conditions(self, now: int) -> tuple[object, ...]:
        parts = self._parts
        state, config = parts.state, parts.config
        low, high, minutes = config["low_mgdl"], config["high_mgdl"], config["no_data_minutes"]
        time, tenths, flags = state.last_time, state.last_tenths, state.last_flags
        if parts.journal.dropped_at > time:
            time, tenths, flags = parts.journal.dropped_at, parts.journal.dropped_tenths, 0
        is_fresh = tenths >= 0 and now - time <= FRESH_S and not parts.clock.adrift
        is_low = is_fresh and (tenths < 10 * low or flags & records.BELOW_RANGE)
        may_be_low = self._doubtful_at > time and now - self._doubtful_at <= FRESH_S
        # What a repair brings is too old for any alarm, so it must not hide the source's silence.
        heard = state.last_time if config["source"] == "nightscout" else state.sensed_time
        silence_s = now - max(heard, state.waiting_since)
        percent = parts.battery.percent()
        if percent is not None and abs(percent - state.battery_percent) >= _BATTERY_STEP_PERCENT:
            parts.monitor.event(records.BATTERY_LEVEL, percent)
        parts.monitor.has_room()  # events need synced space freed too, when no reading does it
        return (
            low and (is_low or may_be_low),
            is_fresh and high and (tenths > 10 * high or flags & records.ABOVE_RANGE),
            (config["source"] or config.problem) and minutes and silence_s >= 60 * minutes,
            percent is not None and percent <= _LOW_BATTERY_PERCENT,
            parts.journal.unsynced_percent() >= _NEARLY_FULL_PERCENT,
        )
