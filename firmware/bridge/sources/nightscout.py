"""Polls sgv.json as the source. A repair beside another source does not load this."""

import asyncio

from bridge.gaps import HISTORY_S, SAME_S, Gaps
from bridge.http import FetchError
from bridge.reasons import NOT_PAIRED
from bridge.sgv import Client, glucose, mend
from prandial_core import records
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bridge.parts import Parts


_INTERVAL_S = const(300)
_UPLOAD_S = const(30)
_RETRY_S = const(60)
_AHEAD_S = const(120)  # how far an uploader's clock may lead the server's
_HOLE_S = const(450)
_OVERLAP_S = const(1800)  # after a hole, this much is asked for again, for this long
_NUDGE_S = const(15)
_MEND_SOON_S = const(900)
_MEND_EVERY_S = const(21600)
_QUARTER_HOUR_S = const(900)  # some sensors' spacing
_HOUR_S = const(3600)
_DAY_S = const(86400)


def guess_date(own: int | None, elapsed_s: int, old: int | None, new: int | None) -> int | None:
    """The date, for a server that tells none, from its newest entries at two polls.

    The newest entry may be hours old. But one that has just appeared, in step with the one before,
    was taken between the two polls. `own` is what the bridge believes, and is only nudged.
    """
    if not (old and new and elapsed_s <= 2 * _INTERVAL_S and 0 < new - old <= elapsed_s + 960):
        return own
    if own is None:
        return new + elapsed_s // 2 if elapsed_s <= 2 * _RETRY_S else None
    error_s = min(max(own, new), new + elapsed_s + _UPLOAD_S) - own
    return own + min(max(error_s, -_NUDGE_S), _NUDGE_S)


def next_poll_s(age_s: int) -> int:
    """Just after the next reading is due, and once more soon if that one was not there yet."""
    overdue_s = age_s - _INTERVAL_S - _UPLOAD_S
    if overdue_s < 0:
        return -overdue_s
    return _RETRY_S if overdue_s < _RETRY_S else _INTERVAL_S - overdue_s % _INTERVAL_S


def back_off_s(reason: int, failures: int) -> int:
    """Nightscout slows down whoever fails to sign in, the wearer's own apps too."""
    first_s, most_s = (_INTERVAL_S, _HOUR_S) if reason == NOT_PAIRED else (_UPLOAD_S, _INTERVAL_S)
    return min(first_s << min(failures, 4), most_s)


class _Follower:
    def __init__(self, parts: "Parts") -> None:
        self._parts, self._clock, self._monitor = parts, parts.clock, parts.monitor
        self._origin: int | None = None
        self._tells_date = False
        self._probed: tuple[int, int | None] = (0, None)  # when, and the newest entry's date
        self._floor = 0  # entries up to here are stored, under another origin
        self._uploader = -1  # of the newest reading
        self._newest = 0  # of the entries, status codes too
        self._mend_at = self._hole_at = self._step_s = 0

    async def poll(self, client: Client) -> int:
        """Take what is new, and return how many seconds to wait."""
        clock = self._clock
        if self._origin is None or not self._tells_date:
            await self._probe(client)
        if self._origin is None:
            return _RETRY_S
        await self._catch_up(client, self._origin)
        if client.offset is not None and not client.was_slow:
            await self._follow(clock.now() + client.offset)
        if clock.now() >= self._mend_at:
            gaps = await self._survey(self._origin)
            await mend(self._parts, client, self._origin, gaps, 0)
            is_lately = clock.now() - self._hole_at < _DAY_S
            self._mend_at = clock.now() + (_MEND_EVERY_S if is_lately else _DAY_S)
        return next_poll_s(clock.now() - self._newest)

    async def _probe(self, client: Client) -> None:
        clock = self._clock
        newest = await client.newest()
        self._tells_date = client.offset is not None
        if client.offset is not None:
            date: int | None = clock.now() + client.offset
        else:
            own = clock.utc() if self._origin is None else clock.now() - self._origin
            date = guess_date(own, clock.now() - self._probed[0], self._probed[1], newest)
        if date is not None:
            await self._follow(date)
        client.offset, self._probed = None, (clock.now(), newest)  # the clock may have moved

    async def _follow(self, date: int) -> None:
        origin = self._clock.follow("utc", date, HISTORY_S)
        self._clock.anchor(date, records.BY_SOURCE)
        if origin != self._origin:
            # Another source, or a clock that was set, may have put the same readings earlier.
            newest = (await self._survey(origin)).newest
            is_moved = newest > self._monitor.last_time + _UPLOAD_S
            self._floor = min(newest + SAME_S, self._clock.now() + _HOUR_S) if is_moved else 0
            self._origin = origin

    async def _survey(self, origin: int) -> Gaps:
        gaps = Gaps(self._parts.journal, self._clock.now(), -origin)
        await gaps.survey()
        return gaps

    async def _catch_up(self, client: Client, origin: int) -> None:
        monitor, now = self._monitor, self._clock.now()
        # The newest reading always comes again, which tells whose upload it was.
        after = min(monitor.last_time, now) - (
            _OVERLAP_S if now - self._hole_at < _OVERLAP_S else 1
        )
        if not monitor.has_room():  # new readings are only counted now, and fetched again later
            after = now - _OVERLAP_S
        after, status = max(after, now - HISTORY_S, self._floor), None
        while after < now + _AHEAD_S:
            batch = await client.oldest(origin, after, now + _AHEAD_S)
            for at in range(len(batch.times) - 1, -1, -1):
                self._newest, tenths = batch.times[at], batch.values[at]
                reading = glucose(tenths)
                status = 0 if reading else tenths // 10
                if reading:
                    await self._offer(self._newest, reading[0], reading[1], batch.uploaders[at])
            after = batch.until
        if status is not None:
            monitor.status(status)

    async def _offer(self, time: int, tenths: int, flags: int, uploader: int) -> None:
        monitor, now = self._monitor, self._clock.now()
        step_s = time - monitor.last_time
        if 0 < step_s <= SAME_S and uploader != self._uploader:
            return
        is_usual = (
            abs(step_s - _QUARTER_HOUR_S) < _RETRY_S and abs(step_s - self._step_s) < _RETRY_S
        )
        self._step_s = step_s if step_s > 0 else self._step_s
        if step_s > _HOLE_S and not is_usual:  # a phone that was away uploads the newest first
            wait_s = _MEND_SOON_S if step_s > _OVERLAP_S else _MEND_EVERY_S
            self._hole_at, self._mend_at = now, min(self._mend_at, now + wait_s)
        is_old = step_s < 0 or now - time > _INTERVAL_S + _RETRY_S
        monitor.offer(time, tenths, flags | (records.BACK_FILLED if is_old else 0))
        if time == monitor.last_time:
            self._uploader = uploader
        await asyncio.sleep_ms(0)


async def run(parts: "Parts") -> None:
    from bridge.wifi import Wifi

    follower, failures = _Follower(parts), 0
    while True:
        try:
            async with Wifi(parts) as wifi:
                wait_s = await follower.poll(Client(parts.config, parts.clock.now, wifi.exchange))
            parts.monitor.connected()
            failures = 0
        except FetchError as error:
            parts.monitor.lost(error.args[0])
            wait_s = back_off_s(error.args[0], failures)
            failures += 1
        await asyncio.sleep_ms(1000 * wait_s)
