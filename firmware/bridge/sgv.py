"""A client of sgv.json, as Nightscout, xDrip+ and Juggluco serve it.

Answers come newest first and may be of any size, while readings must be stored oldest first. So an
answer is streamed, only its oldest entries are kept, and none is stored until it has come whole.
See docs/sources/nightscout.md.
"""

from array import array

from bridge.gaps import Gaps
from bridge.http import Answer, FetchError, Url
from bridge.reasons import DAMAGED, UNSUPPORTED
from prandial_core import records
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Awaitable, Callable  # noqa: UP035 (as the MicroPython stubs have it)

    from bridge.parts import Parts

    # Milliseconds since 1970, tenths of a mg/dL, a hash of the uploader's name. True ends it.
    Take = Callable[[int | None, int | None, int], bool]
    Exchange = Callable[[Url, bytes, Callable[[bytes], bool]], Awaitable[None]]

_FIELDS = (b"date", b"sgv", b"type", b"device")
_TOKEN = const(48)
_QUOTE = const(0x22)
_COMMA = const(0x2C)
_COLON = const(0x3A)
_OPEN_ARRAY = const(0x5B)
_CLOSE_ARRAY = const(0x5D)
_OPEN_OBJECT = const(0x7B)
_CLOSE_OBJECT = const(0x7D)
_IN_ENTRY = const(2)  # the depth of an entry's own fields

# In tenths of a mg/dL.
_LEAST = const(390)  # anything less is a status code
_IN_RANGE = const(400)
_ABOVE = const(4000)
_MOST = const(6000)
_NONSENSE = const(10000)

_MOST_ENTRIES = const(1000)  # of one answer: xDrip+'s limit
_BATCH = const(256)
_BATCH_SLACK = const(32)
_INTERVAL_S = const(300)
_OVERLAP_S = const(1800)  # after a hole, this much is asked for again, for this long
_SLOW_S = const(10)


class Entries:
    """Takes a JSON array in pieces, and keeps four short fields of one entry at a time.

    `json` would need the whole text, and would round a date such as 1700000000123.5 to a float.
    """

    def __init__(self, take: "Take") -> None:
        self._take = take
        self._depth = 0
        self._is_array = self._in_text = self._is_escaped = False
        self._key = self._token = b""
        self._is_wanted = True
        self._fields: dict[bytes, bytes] = {}

    def feed(self, data: bytes) -> bool:
        """True at the end of the array, or when `take` has had enough."""
        at = 0
        while at < len(data):
            if self._in_text:
                at = self._read_text(data, at)
                continue
            byte = data[at]
            at += 1
            if byte <= 0x20:
                continue
            if not self._is_array:
                if self._begin(byte):
                    return True
            elif byte == _QUOTE:
                self._in_text = True
            elif byte in (_OPEN_ARRAY, _OPEN_OBJECT):
                self._depth += 1
                self._is_wanted = self._depth == _IN_ENTRY
            elif byte in (_CLOSE_ARRAY, _CLOSE_OBJECT):
                if self._close(byte):
                    return True
            elif self._depth != _IN_ENTRY:
                continue
            elif byte == _COLON:
                self._key, self._token = self._token, b""
                self._is_wanted = self._key in _FIELDS
            elif byte == _COMMA:
                self._end_field()
            elif self._is_wanted and len(self._token) < _TOKEN:
                self._token += data[at - 1 : at]
        return False

    def _begin(self, byte: int) -> bool:
        """Juggluco answers {} when it has no entries."""
        if byte not in ((_CLOSE_OBJECT,) if self._depth else (_OPEN_ARRAY, _OPEN_OBJECT)):
            raise FetchError(UNSUPPORTED)
        self._depth, self._is_array, self._is_wanted = 1, byte == _OPEN_ARRAY, False
        return byte == _CLOSE_OBJECT

    def _read_text(self, data: bytes, at: int) -> int:
        if self._is_escaped:
            self._is_escaped = False
            return at + 1
        quote = data.find(b'"', at)
        end = len(data) if quote < 0 else quote
        backslash = data.find(b"\\", at, end)
        if backslash >= 0:
            end, self._is_escaped = backslash, True
        elif quote >= 0:
            self._in_text = False
        if self._is_wanted:
            self._token += data[at : min(end, at + _TOKEN - len(self._token))]
        return end + 1

    def _end_field(self) -> None:
        if self._key in _FIELDS:
            self._fields[self._key] = self._token
        self._key = self._token = b""
        self._is_wanted = True

    def _close(self, byte: int) -> bool:
        self._depth -= 1
        if self._depth >= _IN_ENTRY:
            return False
        if byte != (_CLOSE_OBJECT if self._depth else _CLOSE_ARRAY):
            raise FetchError(DAMAGED)
        if not self._depth:
            return True
        self._end_field()
        fields, self._fields, self._is_wanted = self._fields, {}, False
        date, value = _scaled(fields.get(b"date", b""), 0), _scaled(fields.get(b"sgv", b""), 2)
        is_sgv = fields.get(b"type", b"sgv") == b"sgv"
        return self._take(
            date if date is not None and 10**12 <= date < 10**13 else None,
            (value + 5) // 10 if is_sgv and value is not None and value < 10 * _NONSENSE else None,
            hash(fields.get(b"device", b"")) & 0xFFFF,
        )


def _scaled(text: bytes, places: int) -> int | None:
    """A JSON number that is not negative, times 10 ** places, rounded down."""
    mantissa, _, exponent = text.lower().partition(b"e")
    whole, _, fraction = mantissa.partition(b".")
    digits, exponent = whole + fraction, exponent.lstrip(b"+") or b"0"
    if not (digits.isdigit() and exponent.isdigit() and len(exponent) < 3):
        return None
    shift = int(exponent.decode()) + places - len(fraction)
    scaled: int = int(digits.decode()) * 10 ** max(shift, 0) // 10 ** max(-shift, 0)
    return scaled


def glucose(tenths: int) -> tuple[int, int] | None:
    """The value to store and its flags. None for a status code."""
    if tenths < _LEAST:
        return None
    if tenths < _IN_RANGE:
        return tenths, records.BELOW_RANGE
    return min(tenths, _MOST), records.ABOVE_RANGE if tenths >= _ABOVE else 0


class Batch:
    """The oldest entries after one bridge time and up to another, newest first.

    `origin` is the bridge time of 1970's first second.
    """

    def __init__(self, origin: int, after: int, until: int) -> None:
        self.times, self.values, self.uploaders = array("i"), array("H"), array("H")
        self.until = until  # it holds every entry up to here
        self.after_ms = 1000 * (after - origin) + 999
        self.before_ms = self._last_ms = 1000 * (until - origin + 1)  # of the next page
        self.seen = 0
        self.is_whole = self.is_unfiltered = False
        self._origin = origin

    def take(self, date_ms: int | None, tenths: int | None, uploader: int) -> bool:
        self.seen += 1
        if date_ms is None:
            return False
        if date_ms <= self.after_ms:
            self.is_whole = True
            return True
        self.is_unfiltered |= self.seen == 1 and date_ms >= self.before_ms
        self.before_ms = min(self.before_ms, date_ms + 1)
        if tenths is not None and date_ms < self._last_ms:
            if len(self.times) == _BATCH + _BATCH_SLACK:
                self.until = self.times[_BATCH_SLACK]
                self.times, self.values, self.uploaders = (
                    one[_BATCH_SLACK:] for one in (self.times, self.values, self.uploaders)
                )
            self._last_ms = date_ms
            self.times.append(date_ms // 1000 + self._origin)
            self.values.append(tenths)
            self.uploaders.append(uploader)
        return False


class Client:
    """Asks in a way that suits all three servers, so it need not know which one it has."""

    def __init__(self, config: "Any", now: "Callable[[], int]", exchange: "Exchange") -> None:
        self._config, self._now, self._exchange = config, now, exchange
        self._url = Url(config["nightscout_url"])
        self._span_s = _BATCH * _INTERVAL_S
        self.offset: int | None = None  # the server's clock less bridge time, if it told it
        self.was_slow = False  # so slow that the date may have been out when it came

    async def newest(self) -> int | None:
        """When the newest entry was taken, in seconds since 1970."""
        dates = []

        def take(date_ms: int | None, *_: "Any") -> bool:
            dates.append(date_ms and date_ms // 1000)
            return True

        await self._get("count=1", take)
        return dates[0] if dates else None

    async def oldest(self, origin: int, after: int, until: int) -> Batch:
        until = min(until, after + self._span_s)
        batch = Batch(origin, after, until)
        # A phone ignores the dates, so the count must reach back from now at a reading a minute.
        count = min(max(self._now() - after, 0) // 50 + 10, _MOST_ENTRIES)
        while True:
            before_ms, batch.seen = batch.before_ms, 0
            dates = f"find%5Bdate%5D%5B%24gt%5D={batch.after_ms}&find%5Bdate%5D%5B%24lt%5D="
            await self._get(f"count={count}&{dates}{before_ms}", batch.take)
            is_all_it_gives = batch.is_unfiltered or batch.before_ms == before_ms
            if batch.is_whole or batch.seen < count or (count == _MOST_ENTRIES and is_all_it_gives):
                break
            count = _MOST_ENTRIES
        if batch.until < until:  # denser than was thought: ask for no more than can be kept
            self._span_s = max((batch.until - after) * 7 // 8, _OVERLAP_S)
        return batch

    async def _get(self, query: str, take: "Take") -> None:
        answer = Answer(Entries(take).feed)
        asked = self._now()
        answered: list[int] = []

        def feed(data: bytes) -> bool:
            if not answered:
                answered.append(self._now())
            return answer.feed(data)

        await self._exchange(self._url, self._request(query), feed)
        if answer.date is not None:  # only now, as a portal's login page has a date too
            self.offset, self.was_slow = answer.date - answered[0], answered[0] - asked > _SLOW_S

    def _request(self, query: str) -> bytes:
        url, config = self._url, self._config
        token, secret = config["nightscout_token"], config["nightscout_secret"]
        query += "&all_data=Y" + (token and "&token=" + token)
        path = url.path if url.path.endswith(".json") else url.path + "/api/v1/entries/sgv.json"
        lines = [
            f"GET {path}?{query} HTTP/1.1",
            "Host: " + url.authority,
            "User-Agent: Prandial",
            "Accept: application/json",
            "Accept-Encoding: identity",
            "Cache-Control: no-cache",
            "Connection: close",
        ]
        if secret:  # last, because xDrip+ reads no further
            lines.append("api-secret: " + secret.lower())
        return ("\r\n".join(lines) + "\r\n\r\n").encode()


async def mend(parts: "Parts", client: Client, origin: int, gaps: Gaps, since: int) -> None:
    """Store what the server has for the journal's gaps from this bridge time on."""
    journal, monitor, stored = parts.journal, parts.monitor, 0
    try:
        while (after := gaps.next_gap(since)) is not None and monitor.has_room():
            batch = await client.oldest(origin, after, gaps.end)
            times, values, since = batch.times, batch.values, batch.until
            held, seq = bytearray(len(times)), 0
            for at in range(len(times) - 1, -1, -1):
                reading = glucose(values[at])
                if not reading or not gaps.is_open(times[at]):
                    continue
                # The other source goes on storing meanwhile.
                if seq != journal.next_seq and not await gaps.mark_held(times, values, held, seq):
                    return
                seq = journal.next_seq
                if not held[at]:
                    if not monitor.repair(times[at], reading[0], reading[1] | records.BACK_FILLED):
                        return
                    stored += 1
    finally:
        if stored:
            monitor.event(records.REPAIRED, stored)
