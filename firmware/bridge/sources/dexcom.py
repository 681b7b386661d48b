"""A Dexcom G5, G6 or ONE transmitter, read as its wearer's receiver. See docs/sources/dexcom.md.

- `_Visit._write` is the only place that writes, and passes nothing that `check_write` refuses.
- Nothing is kept on flash. With no memory of what it has, the source asks for the whole history,
  and the monitor turns the repeats away.
- The transmitter's ID is its password: it goes into no message and no exception.
"""

import asyncio
import os
import struct

from bridge import reasons
from prandial_core import records
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Iterator  # noqa: UP035 (as in the MicroPython stubs)

    from bridge.link import Link
    from bridge.parts import Parts

PERIOD_S = const(300)
HISTORY_S = const(10800)
RECORD = const(8)  # bytes: timestamp, glucose, calibration state, trend
_UUID = "F808%04X-849E-531C-C594-30F1F86A4EA5"
_SERVICE = const(0x3532)
CONTROL = const(0x3534)
AUTHENTICATION = const(0x3535)
BACK_FILL = const(0x3536)
_SLOTS = {"receiver": b"\x01", "phone": b"\x02"}

# On Control, 0x06 would change the transmitter's advertising, so each has a list of its own.
_ALLOWED = {AUTHENTICATION: (0x01, 0x04, 0x06, 0x07), CONTROL: (0x09, 0x24, 0x30, 0x50)}
_KEEP_ALIVE = b"\x06\x19"  # for 25 s
_BOND = b"\x07"
_DISCONNECT = b"\x09"
_NO_SESSION = 0xFFFFFFFF

_NORMAL = const(0x06)
_CALIBRATION_DUE = const(0x07)
_WANTS_CALIBRATION = (0x04, 0x05, _CALIBRATION_DUE, 0x08, 0x09, 0x0A, 0x0D, 0x0E)
_PASSING_FAULTS = (0x03, 0x12)
_NEWS_S = const(1800)  # an older calibration holds no alert back
_AHEAD_S = const(60)  # of the time reply, which came before the reading was asked for

_STREAM_HEAD = const(4)
_MOST_FRAMES = const(64)  # three hours are about 17
_SHORTEST_PIECE_S = const(1200)

_REPLY_MS = const(3000)
_QUIET_MS = const(1000)
_TRIES = const(3)
_BACK_FILL_REQUESTS = const(8)  # at one wake
_MOST_SHUNNED = const(4)
_REACHABLE_S = const(6)  # the RTC counts whole seconds, so this is at least five
_REPLAN_MS = const(30000)

# The search, in periods since the transmitter was last heard. The sweep at 34 ends just before the
# first missed reading leaves its history.
_DRIFT_S = const(6)  # a period: 2 %
_MARGIN_S = const(2)
_TRACKED = (1, 2, 3, 4, 6, 9)
_BLIND_SWEEPS = (0, 2, 6)
_SWEEPS = (12, 23, 34)
_SWEEP_EVERY = const(21)
_PUT_AWAY = const(288)
_DONE_WITH_S = const(60)  # it may go on advertising, for its other slot


# The protocol.


def crc16(data: "bytes | bytearray") -> int:
    """CRC-16/XMODEM."""
    crc = 0
    for byte in data:
        byte ^= crc >> 8
        byte ^= byte >> 4
        crc = (crc << 8 ^ byte << 12 ^ byte << 5 ^ byte) & 0xFFFF
    return crc


def sealed(data: bytes) -> bytes:
    return data + struct.pack("<H", crc16(data))


def is_sealed(message: bytes) -> bool:
    return len(message) > 2 and sealed(message[:-2]) == message


def check_write(characteristic: int, message: bytes) -> None:
    if not message or message[0] not in _ALLOWED.get(characteristic, ()):
        raise ValueError("not a request that a read-only receiver may make")


def cipher_key(transmitter_id: str) -> bytes:
    return ("00" + transmitter_id).encode() * 2


def digest(encrypt: "Callable[[bytes], Any]", data: bytes) -> bytes:
    return bytes(encrypt(data + data)[:8])


def challenge(reply: bytes, expected: bytes) -> bytes | None:
    """None unless the transmitter has shown that it knows the ID."""
    return reply[9:17] if len(reply) >= 17 and reply[:9] == b"\x03" + expected else None


def standing(reply: bytes) -> tuple[bool, bool]:
    """Whether the transmitter takes us for authenticated, and for bonded."""
    return reply[:2] == b"\x05\x01", reply[:3] == b"\x05\x01\x01"


def clock_reply(message: bytes) -> tuple[int, int, int | None] | None:
    """The transmitter's status, its clock, and when on that clock the sensor was started."""
    if len(message) != 16 or message[0] != 0x25 or not is_sealed(message):
        return None
    status, now, session = struct.unpack_from("<BII", message, 1)
    return status, now, None if session == _NO_SESSION else session


def glucose_reply(message: bytes) -> bytes | None:
    """Its record, which is laid out like those of a back-fill."""
    is_whole = len(message) >= 16 and message[0] in (0x31, 0x4F) and is_sealed(message)
    return message[6 : 6 + RECORD] if is_whole else None


def unpack(data: bytes) -> "Iterator[tuple[int, ...]]":
    """The timestamp, glucose word and calibration state of each record."""
    for at in range(0, len(data) - RECORD + 1, RECORD):
        yield struct.unpack_from("<IHB", data, at)


def glucose(word: int, state: int) -> tuple[int, int] | None:
    """Tenths of a mg/dL and flags. Values under 39 are status codes."""
    mgdl = word & 0x0FFF
    if state not in (_NORMAL, _CALIBRATION_DUE) or mgdl < 39:
        return None
    flags = records.DISPLAY_ONLY if word >> 12 else 0
    if mgdl < 40:
        return 400, flags | records.BELOW_RANGE
    return (4000, flags | records.ABOVE_RANGE) if mgdl > 400 else (10 * mgdl, flags)


def shows_calibration(state_before: int, word: int, state: int) -> bool:
    """No message of ours reports one, so it is inferred."""
    was_given = state_before in _WANTS_CALIBRATION and state != state_before
    return bool(glucose(word, state)) and (was_given or word >> 12 != 0)


def back_fill_request(start: int, end: int) -> bytes:
    return sealed(b"\x50\x05\x02\x00" + struct.pack("<II", start, end) + bytes(6))


def summary_reply(message: bytes) -> tuple[int, ...] | None:
    """The first and last timestamps, and the length and CRC of the frames."""
    if len(message) != 20 or message[0] != 0x51 or not is_sealed(message):
        return None
    return struct.unpack_from("<IIIH", message, 4)


class Stream:
    """The frames of one back-fill. `add` can run in the radio's handler."""

    def __init__(self) -> None:
        self._frames, self._payload = bytearray(), bytearray()
        self._kept = self.arrivals = 0

    def add(self, frame: bytes) -> None:
        """Only the next in order is kept, which drops repeats and all that follow a lost one."""
        self.arrivals += 1
        if len(frame) >= 2 and frame[0] == self._kept + 1 <= _MOST_FRAMES:
            self._kept += 1
            self._frames.extend(frame)
            self._payload.extend(frame[2:])

    def records(self, summary: tuple[int, ...]) -> bytes | None:
        """None unless it is whole and holds glucose: other streams pass the length and CRC too."""
        first, last, length, crc = summary
        if len(self._frames) != length or crc16(self._frames) != crc:
            return None
        data = bytes(self._payload[_STREAM_HEAD:])
        if not data:
            return data
        if len(data) % RECORD:
            return None
        ends = [record[0] for record in unpack(data[:RECORD] + data[-RECORD:])]
        return data if ends == [first, last] else None


def gap_before(stamp: int, newest: int | None, gap: list[int] | None) -> list[int] | None:
    """The span to ask for, given the live reading, the one before and what is still owed.

    It runs from a reading that is held to another, which widens it by a period at each end.
    """
    oldest = max(stamp - HISTORY_S - PERIOD_S, 0)
    if newest is None:
        return [oldest, stamp]
    if stamp - newest > PERIOD_S * 3 // 2:
        gap = [gap[0] if gap else newest, stamp]
    return [max(gap[0], oldest), gap[1]] if gap and gap[1] > oldest else None


def next_watch(since_s: int, in_step: bool, is_wanted: bool) -> tuple[int, int]:
    """When to listen next: its start and its end, in seconds from now.

    `since_s` counts from when the transmitter was last heard if `in_step`, else from when the
    search began. `is_wanted` if someone is waiting for it to be found.
    """
    if is_wanted:
        start = max(_DONE_WITH_S - since_s, 0) if in_step else 0
        return start, start + PERIOD_S + _MARGIN_S
    period = max(since_s // PERIOD_S, int(in_step))
    while True:
        due = period * PERIOD_S - since_s
        before, after = _reach(period, in_step)
        if after and due + after > 0:
            return due - before, due + after
        period += 1


def _reach(period: int, in_step: bool) -> tuple[int, int]:
    """How long to listen before and after the moment that this period's wake is due."""
    is_late_sweep = period > _SWEEPS[-1] and (period - _SWEEPS[-1]) % _SWEEP_EVERY == 0
    if is_late_sweep or period in _SWEEPS or (period in _BLIND_SWEEPS and not in_step):
        return _MARGIN_S, PERIOD_S
    if in_step and period in _TRACKED:
        doubt_s = period * _DRIFT_S + _MARGIN_S
        return doubt_s, doubt_s
    # These are for a laptop, and find the transmitter too if the RTC is good.
    return (_MARGIN_S, _MARGIN_S) if period <= _PUT_AWAY else (0, 0)


# The radio.


class _VisitError(Exception):
    """Its argument is one of `bridge.reasons`."""


class _Visit:
    """One connection. What it has gathered stands, however it ends."""

    def __init__(self, parts: "Parts", link: "Link") -> None:
        self._parts, self._link, self._memory = parts, link, parts.power.memory
        self._handles: dict[int, tuple[int, int]] = {}
        self._inbox: list[bytes] = []
        self._stream = Stream()
        self._accepted = b""  # the last summary, whose repeat must not answer the next request
        self._origin = self._now = self._status = self._refused = 0
        self._live = self._filled = b""
        self._gap: list[int] | None = None
        self._owed: list[int] | None = None  # what is left of the gap
        self.is_ours = self.is_stranger = False

    async def make(self, peer: tuple[int, bytes]) -> None:
        await self._link.connect(peer)
        wanted = (AUTHENTICATION, CONTROL, BACK_FILL)
        found = await self._link.discover(_UUID % _SERVICE, tuple(_UUID % one for one in wanted))
        self._handles = dict(zip(wanted, found))
        await self._secure(await self._shake_hands())
        await self._subscribe(CONTROL)
        self._follow(*await self._ask(b"\x24", clock_reply))
        self._live = await self._ask(b"\x30", glucose_reply)
        stamp = min(next(unpack(self._live))[0], self._now)
        self._gap = self._owed = gap_before(
            stamp, self._memory.get("newest"), self._memory.get("gap")
        )
        if self._gap and self._parts.monitor.has_room():
            await self._back_fill(*self._gap)

    async def take_leave(self) -> None:
        await self._write(CONTROL, _DISCONNECT)

    def deliver(self) -> bool:
        """Hand the readings over, oldest first. False if there was not even a live one."""
        monitor, memory = self._parts.monitor, self._memory
        if self._refused:
            monitor.event(records.PACKETS_REFUSED, self._refused)
        if not self._live:
            return False
        monitor.connected()
        stamp, _, state = live = next(unpack(self._live))
        monitor.status(self._status << 8 | (0 if state == _NORMAL else state))
        memory["gap"], is_stored = self._gap, True
        for record in unpack(self._filled):
            if record[0] < stamp:
                is_stored = self._offer(record, records.BACK_FILLED) and is_stored
        if is_stored:
            memory["gap"] = self._owed
        if not self._offer(live, 0):  # it is asked for again once the journal has room
            memory["gap"] = [(memory["gap"] or [stamp - 1])[0], stamp]
        return True

    async def _shake_hands(self) -> bool:
        """Returns whether the transmitter holds a bond with us."""
        import cryptolib

        config, token = self._parts.config, os.urandom(8)
        encrypt = cryptolib.aes(cipher_key(config["transmitter_id"]), 1).encrypt
        await self._subscribe(AUTHENTICATION)
        reply = await self._authenticate(b"\x01" + token + _SLOTS[config["slot"]], b"\x03")
        theirs = challenge(reply, digest(encrypt, token))
        if not theirs:
            # These replies have no CRC, so from the bonded one it is more likely damage.
            self.is_stranger = not self._link.is_bonded()
            raise _VisitError(reasons.NOT_PAIRED)
        self.is_ours = True
        reply = await self._authenticate(b"\x04" + digest(encrypt, theirs), b"\x05")
        is_authenticated, is_bonded = standing(reply)
        if not is_authenticated:
            raise _VisitError(reasons.NOT_PAIRED)
        return is_bonded

    async def _authenticate(self, request: bytes, opcode: bytes) -> bytes:
        await self._write(AUTHENTICATION, request)
        while reply := await self._next():
            if reply[:1] == opcode:
                return reply
        raise _VisitError(reasons.TIMED_OUT)

    async def _secure(self, is_bonded_there: bool) -> None:
        if not (is_bonded_there and self._link.is_bonded()):
            # It raises outside the window, before the request that may take the slot from a pump.
            await self._link.forget()
            await self._write(AUTHENTICATION, _KEEP_ALIVE)
            await self._write(AUTHENTICATION, _BOND)
        await self._link.secure()

    def _follow(self, status: int, now: int, session: int | None) -> None:
        parts, memory = self._parts, self._memory
        self._status, self._now = status, now
        self._origin = parts.clock.follow(parts.config["transmitter_id"], now, HISTORY_S)
        if memory.get("origin") != self._origin:  # another transmitter, or its clock was reset
            memory.update(origin=self._origin, newest=None, gap=None, session=None, state=0)
        if session is not None and session <= now and session != memory["session"]:
            memory["session"] = session
            parts.monitor.event(records.SESSION_STARTED, max(self._origin + session, 0))

    async def _ask(self, opcode: bytes, decode: "Callable[[bytes], Any]") -> "Any":
        for _ in range(_TRIES):
            await self._write(CONTROL, sealed(opcode))
            if reply := await self._reply(decode):
                return decode(reply)
        raise _VisitError(reasons.DAMAGED if self._refused else reasons.TIMED_OUT)

    async def _back_fill(self, start: int, end: int) -> None:
        """After a failure it asks for less, oldest first: a short stream is likelier to arrive."""
        await self._link.subscribe(self._handles[BACK_FILL], False, self._receive_frame)
        piece_s = end - start
        for _ in range(_BACK_FILL_REQUESTS):
            stop = min(start + piece_s, end)
            data = await self._fetch(start, stop)
            if data is None:
                piece_s = max(piece_s // 2, _SHORTEST_PIECE_S)
                continue
            self._filled += data
            start = stop + 1
            self._owed = [start, end] if start < end else None
            if not self._owed:
                return

    async def _fetch(self, start: int, end: int) -> bytes | None:
        self._stream = stream = Stream()
        await self._write(CONTROL, back_fill_request(start, end))
        reply = await self._reply(lambda one: one != self._accepted and summary_reply(one))
        summary = summary_reply(reply)
        # Frames may follow the summary, and a spoiled stream must end before the next begins.
        for _ in range(2 * _MOST_FRAMES):
            if summary and (data := stream.records(summary)) is not None:
                self._accepted = reply
                return data
            if not await self._has_more(stream):
                break
        self._refused += bool(summary)
        return None

    async def _has_more(self, stream: Stream) -> bool:
        arrivals = stream.arrivals
        return await self._link.until(lambda: stream.arrivals > arrivals, _QUIET_MS)

    async def _reply(self, is_answer: "Callable[[bytes], Any]") -> bytes:
        """Empty if it is lost or damaged. Repeats of earlier replies are passed over."""
        while (message := await self._next()) and not is_answer(message):
            if not is_sealed(message):
                self._refused += 1
                return b""
        return message

    async def _next(self) -> bytes:
        has_come = await self._link.until(lambda: self._inbox, _REPLY_MS)
        return self._inbox.pop(0) if has_come else b""

    async def _write(self, characteristic: int, message: bytes) -> None:
        check_write(characteristic, message)
        self._inbox.clear()
        await self._link.write(self._handles[characteristic][0], message)

    async def _subscribe(self, characteristic: int) -> None:
        """Replies to bonding may come late, and go to an inbox that is no longer read."""
        inbox: list[bytes] = []

        def receive(message: bytes) -> None:
            if message and len(inbox) < 2 * _TRIES:
                inbox.append(message)

        self._inbox = inbox
        await self._link.subscribe(self._handles[characteristic], True, receive)

    def _receive_frame(self, frame: bytes) -> None:
        self._stream.add(frame)

    def _offer(self, record: tuple[int, ...], flags: int) -> bool:
        """False if the journal had no room for it."""
        (stamp, word, state), memory, monitor = record, self._memory, self._parts.monitor
        age_s = self._now - stamp
        if not -_AHEAD_S <= age_s <= HISTORY_S + 2 * PERIOD_S or self._origin + stamp < 0:
            return True
        is_new, value = stamp > (memory["newest"] or 0), glucose(word, state)
        if is_new and age_s <= _NEWS_S and shows_calibration(memory["state"], word, state):
            monitor.calibrated()
        is_stored = not value or monitor.offer(self._origin + stamp, value[0], value[1] | flags)
        if is_new:
            memory["newest"] = stamp
            if state not in _PASSING_FAULTS:
                memory["state"] = state
        return is_stored


async def run(parts: "Parts") -> None:
    import machine

    from bridge.link import Link

    link, power, memory = Link(parts.radio, parts.access), parts.power, parts.power.memory
    if "heard" not in memory:
        memory.update(heard=parts.kept.seconds(), in_step=False, shunned={}, why=0)
    power.stay_awake(_REACHABLE_S)
    is_attended = power.woken_by_button or machine.reset_cause() != machine.DEEPSLEEP_RESET
    while True:
        since_s = parts.kept.seconds() - memory["heard"]
        is_missed = since_s > PERIOD_S or not memory["in_step"]
        is_wanted = parts.access.is_open() or (is_attended and is_missed)
        is_attended = False
        start_s, end_s = next_watch(since_s, memory["in_step"], is_wanted)
        if start_s > _MARGIN_S:
            try:  # if it is kept awake, the pairing window may open meanwhile
                await asyncio.wait_for_ms(power.rest(1000 * start_s), _REPLAN_MS)
            except asyncio.TimeoutError:
                pass
            continue
        if end_s >= PERIOD_S:  # a sweep gives everyone another chance
            memory["shunned"] = {}
        if not await _listen(parts, link, parts.kept.seconds() + end_s):
            parts.monitor.lost(memory["why"] or reasons.TIMED_OUT)


async def _listen(parts: "Parts", link: "Link", end: int) -> bool:
    """Until our transmitter has been heard, or the RTC reaches `end`. True if it gave a reading."""
    from bridge.link import LinkError

    memory, name = parts.power.memory, "Dexcom" + parts.config["transmitter_id"][-2:]
    shunned = memory["shunned"]
    skip = [_peer(key) for key, count in shunned.items() if count >= _TRIES]
    tried: list[tuple[int, bytes]] = []
    while (left_s := end - parts.kept.seconds()) > 0:
        visit, peer, why = _Visit(parts, link), None, 0
        try:
            if not (peer := await link.find(name, 1000 * left_s, True, skip)):
                break
            heard = parts.kept.seconds()
            await visit.make(peer)
            await visit.take_leave()
        except (LinkError, _VisitError) as error:
            why = error.args[0]
        finally:
            link.close()
        if not peer:  # the stack would not scan
            await asyncio.sleep_ms(_REPLY_MS)
            continue
        key = (bytes(peer[:1]) + peer[1]).hex()
        if visit.is_ours:
            memory.update(heard=heard, in_step=True)
        if visit.deliver():
            memory["why"] = 0
            shunned.pop(key, None)
            return True
        if not (visit.is_stranger and memory["in_step"]):
            memory["why"] = why
        # Each visit may cost the rightful receiver its reading, so we soon stop coming.
        if (visit.is_stranger or why == reasons.WINDOW_CLOSED) and (
            key in shunned or len(shunned) < _MOST_SHUNNED
        ):
            shunned[key] = _TRIES if visit.is_stranger else shunned.get(key, 0) + 1
        if why == reasons.WINDOW_CLOSED:
            break
        if visit.is_ours:  # another try, in case it goes on advertising
            end = min(end, heard + _REACHABLE_S)
        tried.append(peer)
        if visit.is_stranger or tried.count(peer) >= _TRIES:
            skip.append(peer)
    return False


def _peer(key: str) -> tuple[int, bytes]:
    data = bytes.fromhex(key)
    return data[0], data[1:]
