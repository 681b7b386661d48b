"""Stays connected to the sensor, dates its records and hands each reading in once, in order.

A record carries only its minute in the sensor's session, so its time is the session's start, in
bridge time, plus that. Whatever looks amiss (silence, a gap, a damaged packet, a minute that is not
now) has one remedy: check the session, and ask for everything after the last record.
"""

import asyncio

from bridge import files
from bridge.link import Link, LinkError
from bridge.parts import Parts
from bridge.reasons import DAMAGED, REFUSED, TIMED_OUT
from bridge.sources.cgms import codec
from bridge.sources.cgms.inbox import Inbox
from prandial_core import records
from prandial_core.portable import const
from prandial_core.sampling import GAP_S

_SESSION = "session.json"
_SAME_SESSION_S = const(300)  # how far the two clocks may drift apart
_SILENCE_MS = const(20 * 60000)
_REPORT_IDLE_MS = const(30000)
_POLL_MS = const(500)
_TRIES = const(3)
_FETCHES = const(8)
_LATER_TRIES = const(30)
_ENOUGH_TURNED_AWAY = const(8)  # more than live records could account for
_FIRST_RETRY_MS = const(1000)
_LAST_RETRY_MS = const(60000)
_SECOND_LOOK_MS = const(10000)


async def run(parts: Parts) -> None:
    link, config = Link(parts.radio, parts.access), parts.config
    collector = _Collector(link, parts)
    pin = int(config["sensor_pin"], 10) if config["sensor_pin"] else None
    retry_ms = _FIRST_RETRY_MS
    failed = None  # passed over for a while, or another of the same name could hide the sensor
    while True:
        newest = parts.state.sensed_time
        try:
            name = config["sensor_name"]
            peer = failed and await link.find(name, _SECOND_LOOK_MS, skip=(failed,))
            failed = peer = peer or await link.find(name)
            if not peer:
                continue
            await link.connect(peer, pin)
            await link.secure()
            await link.enlarge_mtu()
            await collector.prepare()
            parts.monitor.connected()
            failed = None
            await collector.collect()
        except LinkError as error:
            parts.monitor.lost(error.args[0])
        link.close()
        if parts.state.sensed_time != newest:  # a link that brought nothing is no reason to hurry
            retry_ms = _FIRST_RETRY_MS
        await asyncio.sleep_ms(retry_ms)
        retry_ms = min(2 * retry_ms, _LAST_RETRY_MS)


class _Collector:
    def __init__(self, link: Link, parts: Parts) -> None:
        self._link = link
        self._monitor, self._clock, self._state = parts.monitor, parts.clock, parts.state
        self._inbox = Inbox()
        self._start: int = files.load(_SESSION).get("start", -1)
        self._resume()
        self._usual_step = 5
        self._usual_lag_s: int | None = None
        self._is_behind = False  # the journal was full, and turned records away
        self._owed: list[int] = []  # after a failed back-fill: its cursor, and the tries left
        self._annunciation = 0
        self._answered: int | None = None
        self._is_done = False
        self._counted: int | None = None
        self._status_handle = self._racp_handle = 0

    async def prepare(self) -> None:
        link = self._link
        wanted = (codec.MEASUREMENT, codec.FEATURE, codec.STATUS, codec.RACP)
        measurement, feature, status, racp = await link.discover(codec.SERVICE, wanted)
        self._status_handle, self._racp_handle = status[0], racp[0]
        needs_crc = codec.uses_crc(await link.read(feature[0]))
        if needs_crc is None:
            raise LinkError(DAMAGED)
        self._inbox.needs_crc = needs_crc
        self._note((await self._read_status())[1])
        await link.subscribe(measurement, False, self._inbox.receive)
        await link.subscribe(racp, True, self._on_response)

    async def collect(self) -> None:
        """Until the link fails."""
        while True:
            if await self._check_session():
                await self._back_fill()
                await self._follow()
            else:
                await self._link.until(lambda: False, _SILENCE_MS)

    async def _check_session(self) -> bool:
        """Work out when the sensor's session began, and say whether that can be known."""
        minute, annunciation = await self._read_status()
        if self._is_known(self._clock.now() - 60 * minute):
            return True
        start = None if annunciation & codec.SESSION_STOPPED else await self._time_start(minute)
        if start is None:
            # Its count of minutes stands still, so only a session that was dated before will do.
            return not self._clock.adrift and await self._holds_last_reading()
        if self._is_known(start):
            return True

        last_time = self._state.sensed_time
        # Another session cannot have begun before this one's last reading.
        same = start < last_time and await self._holds_last_reading()
        if same and self._clock.adrift:
            self._clock.settle(max(self._start - start, 0), True)
        elif same:
            self._clock.slew(self._start - start)
        if same:
            return True
        if self._clock.adrift:
            # Nothing tells how long the power was off, so the new session goes after a gap.
            seconds = max(self._state.last_time + GAP_S + 1 - start, 0)
            self._clock.settle(seconds, False)
            start += seconds
        self._monitor.event(records.SESSION_STARTED, start)
        files.save(_SESSION, {"version": 1, "start": start})
        self._start, self._usual_lag_s, self._owed = start, None, []
        self._resume()
        return True

    def _is_known(self, start: int) -> bool:
        # A session that has given no reading may have been begun again minutes later.
        slack_s = _SAME_SESSION_S if self._state.sensed_time >= self._start else 60
        return not self._clock.adrift and abs(start - self._start) <= slack_s

    async def _time_start(self, minute: int) -> int | None:
        """Status counts whole minutes; watching it turn over gives the start to a second."""
        began = self._clock.now()
        while (waited_s := self._clock.now() - began) < _SILENCE_MS // 1000:
            # Some sensors may move it only with each reading.
            await asyncio.sleep_ms(_POLL_MS if waited_s <= 60 else 10 * _POLL_MS)
            previous, (minute, _) = minute, await self._read_status()
            if minute != previous:
                return self._clock.now() - 60 * minute
        return None

    async def _holds_last_reading(self) -> bool:
        """Where the clocks cannot tell, a session is known by the last reading taken from it."""
        if not 0 <= self._start <= self._state.sensed_time:
            return False
        minute = (self._state.sensed_time - self._start) // 60
        self._inbox.restart(minute - 1)
        await self._fetch(_FETCHES)
        reading = codec.glucose(*self._inbox.pop()[1:]) if self._inbox.oldest() == minute else None
        self._resume()
        return reading is not None and reading[0] == self._state.sensed_tenths

    def _resume(self) -> None:
        self._inbox.restart(max((self._state.sensed_time - self._start) // 60, -1))

    async def _back_fill(self) -> None:
        """Live records go on past one that fails, and each brings another try at it."""
        inbox, owed = self._inbox, self._owed
        failed_at = None
        if owed:
            inbox.cursor = owed[0]  # the monitor knows which of these it has
        while True:
            if self._can_catch_up():
                self._is_behind = False
                self._resume()
            elif inbox.overflowed():
                inbox.restart(inbox.cursor)
            if not await self._fetch(_TRIES if owed else _FETCHES) and failed_at is None:
                failed_at = inbox.cursor
                self._owed = self._owed or [failed_at, _LATER_TRIES]
            while inbox.oldest() is not None:
                self._store(True)
                await asyncio.sleep_ms(0)  # lets a sync or an alert go on
            if not inbox.overflowed():
                break
        if failed_at is not None and not owed:
            self._monitor.event(records.BACK_FILL_FAILED, failed_at + 1)
        elif owed:
            self._owed = [] if failed_at is None or not owed[1] else [failed_at, owed[1] - 1]

    async def _fetch(self, tries: int) -> bool:
        """Whether the inbox has every record after its cursor that it has room for."""
        inbox = self._inbox
        is_whole = False
        for _ in range(tries):
            refused = inbox.refused
            await self._report(min(inbox.cursor + 1, 0xFFFF))
            if self._is_done:
                # A notification that is lost leaves no trace, so go by the sensor's own count.
                beyond = await self._count(inbox.ceiling) if inbox.overflowed() else 0
                held = await self._count(min(inbox.cursor + 1, 0xFFFF))
                if held is None or beyond is None:
                    is_whole = inbox.refused == refused
                else:
                    is_whole = inbox.count() >= held - beyond
            if is_whole:
                break
        if inbox.refused:
            self._monitor.event(records.PACKETS_REFUSED, inbox.refused)
            inbox.refused = 0
        return is_whole

    async def _count(self, first_minute: int) -> int | None:
        """None if the sensor will not say."""
        self._answered = self._counted = None
        if await self._ask(codec.count_request(first_minute)):
            await self._link.until(lambda: self._answered == codec.COUNT, _REPORT_IDLE_MS)
        return self._counted

    async def _ask(self, request: bytes) -> bool:
        try:
            await self._link.write(self._racp_handle, request)
        except LinkError as error:
            if error.args[0] != REFUSED:
                raise
            return False
        return True

    async def _report(self, first_minute: int) -> None:
        link, inbox = self._link, self._inbox
        self._answered, self._is_done, inbox.turned_away = None, False, 0
        if not await self._ask(codec.report_request(first_minute)):
            return
        packets = -1
        while not await link.until(self._report_can_end, _REPORT_IDLE_MS):
            if inbox.packets == packets:
                raise LinkError(TIMED_OUT)
            packets = inbox.packets
        if self._answered != codec.REPORT:
            await link.write(self._racp_handle, codec.ABORT_REQUEST)
            if not await link.until(lambda: self._answered == codec.ABORT, _REPORT_IDLE_MS):
                raise LinkError(TIMED_OUT)
            self._is_done = True  # the inbox is full, which is all that was wanted

    def _report_can_end(self) -> bool:
        return self._answered == codec.REPORT or self._inbox.turned_away >= _ENOUGH_TURNED_AWAY

    async def _follow(self) -> None:
        """Store live records for as long as nothing looks amiss."""
        inbox = self._inbox
        while True:
            await self._link.until(lambda: inbox.oldest() is not None or inbox.refused, _SILENCE_MS)
            minute = inbox.oldest()
            if minute is None or inbox.refused or self._owed or self._can_catch_up():
                return
            late_s = self._clock.now() - self._start - 60 * minute
            if 2 * (minute - inbox.cursor) > 3 * self._usual_step or abs(late_s) > _SAME_SESSION_S:
                return
            self._keep_step(late_s)
            self._store(False)

    def _keep_step(self, late_s: int) -> None:
        """A live record is always about as late as the first, unless the clocks drift apart."""
        if self._usual_lag_s is None:
            self._usual_lag_s = late_s
        error_s = self._usual_lag_s - late_s
        self._clock.slew((error_s > 1) - (error_s < -1))

    def _can_catch_up(self) -> bool:
        return self._is_behind and self._monitor.has_room()

    def _store(self, back_filled: bool) -> None:
        previous = self._inbox.cursor
        minute, word, annunciation = self._inbox.pop()
        # It grows slowly, so that one gap does not hide the next.
        self._usual_step = min(minute - previous, self._usual_step + 1)
        self._note(annunciation)
        # Once there is room again, what was turned away must come first.
        if (reading := codec.glucose(word, annunciation)) and not self._can_catch_up():
            flags = reading[1] | (records.BACK_FILLED if back_filled else 0)
            if not self._monitor.offer(self._start + 60 * minute, reading[0], flags):
                self._is_behind = True

    def _note(self, annunciation: int) -> None:
        wanted, self._annunciation = self._annunciation & codec.WANTS_CALIBRATION, annunciation
        if wanted and not annunciation & codec.WANTS_CALIBRATION:
            self._monitor.calibrated()
        self._monitor.status(annunciation)

    async def _read_status(self) -> tuple[int, int]:
        for _ in range(_TRIES):
            data = await self._link.read(self._status_handle)
            if status := codec.status(data, self._inbox.needs_crc):
                return status
        raise LinkError(DAMAGED)

    def _on_response(self, data: bytes) -> None:
        self._counted = codec.record_count(data)
        if self._counted is None:
            self._answered, self._is_done = codec.racp_result(data) or (None, False)
        else:
            self._answered = codec.COUNT
