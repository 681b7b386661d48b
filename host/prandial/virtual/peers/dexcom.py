"""A Dexcom G5, G6 or ONE transmitter. It shares no code with the firmware's source.

Where real ones are not known, it is the stricter guess: it advertises for a few seconds, takes one
connection a wake, soon drops an idle link, and gives a slot to whoever bonded on it last.
"""

import asyncio
import binascii
import os
import struct
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bumble import att, gatt
from bumble.device import Connection
from bumble.keys import MemoryKeyStore
from bumble.pairing import PairingDelegate
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from prandial.progress import Progress, no_progress
from prandial.virtual.node import Node
from prandial.virtual.peers.peer import Peer, Reading
from prandial.virtual.world import World

ID = "8SIM42"
PERIOD_S = 300
SLOTS = {"receiver": 1, "phone": 2}
CONTROL, AUTHENTICATION, BACK_FILL = 0x3534, 0x3535, 0x3536
STOPPED, WARMING_UP, NORMAL, CALIBRATION_DUE, SENSOR_ERROR = 0x01, 0x02, 0x06, 0x07, 0x12
DISPLAY_ONLY = 0x4000
_ADDRESS = "F0:00:00:00:00:04"
_AGE_AT_START_S = 20 * 86400
_WARM_UP_S = 7200
_NEW_SENSOR_GAP_S = _WARM_UP_S + 3 * PERIOD_S
_PACKET_S = 0.03  # one a connection interval
_IDLE_S, _LONGEST_LINK_S = 5, 30
_PROPERTIES = gatt.Characteristic.Properties


def with_crc(data: bytes) -> bytes:
    return data + struct.pack("<H", binascii.crc_hqx(data, 0))


def frames(payload: bytes, tag: int = 0, size: int = 18) -> list[bytes]:
    starts = enumerate(range(0, len(payload), size), 1)
    return [bytes((number, tag)) + payload[at : at + size] for number, at in starts]


@dataclass(frozen=True)
class Variant:
    """The ways in which transmitters are known, or suspected, to differ."""

    advertising_s: float = 4
    connections: int = 1  # a wake
    g6_reply: bool = False  # glucose comes as 0x4F
    summary_first: bool = False
    asks_to_pair: bool = False
    answers_bonding: bool = True  # with the replies that begin ff and 08
    frame_bytes: int = 18
    stamp_wobble_s: int = 0  # records are 299 to 301 s apart


class Sample(NamedTuple):
    word: int
    state: int = NORMAL


@dataclass
class _Exchange:
    connection: Connection
    deadline: float
    slot: int = 0
    challenge: bytes = b""
    is_authenticated: bool = False
    may_pair: bool = False
    is_disturbed: bool = False
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    ended: asyncio.Event = field(default_factory=asyncio.Event)


class _JustWorks(PairingDelegate):
    def __init__(self, is_invited: bool) -> None:
        super().__init__(PairingDelegate.IoCapability.NO_OUTPUT_NO_INPUT)
        self._is_invited = is_invited

    async def accept(self) -> bool:
        return self._is_invited


class DexcomTransmitter(Peer):
    HISTORY_S = 3 * 3600
    TIME_ERROR_S = 3
    SKIPS = "a transmitter takes one every five minutes, and another lay nearer to that moment"

    def __init__(
        self,
        world: World,
        variant: Variant | None = None,
        *,
        transmitter_id: str = ID,
        address: str = _ADDRESS,
    ) -> None:
        super().__init__(world)
        self.variant = variant or Variant()
        self.transmitter_id = transmitter_id
        self.status = 0
        self.slots: dict[int, str] = {}  # the address that is bonded on each
        self.writes: list[tuple[int, bytes]] = []
        self.connections = 0
        self.other_streams = 0  # so many back-fills are answered with a stream of another kind
        self.idle = Sample(5, SENSOR_ERROR)  # what it reports at a wake that has no sample
        self.next_wake = world.now() + 60
        self._activated = round(world.now()) - _AGE_AT_START_S
        self._session: int | None = _AGE_AT_START_S - 2 * _WARM_UP_S
        self._samples: deque[tuple[float, Sample]] = deque()
        self._history: deque[tuple[int, bytes]] = deque()
        self._sequence = self._streams = 0
        self._served = 0.0  # the last wake whose exchange went through undisturbed
        self._in_range = True
        self._exchange: _Exchange | None = None
        self._called = asyncio.Event()
        self._slept = asyncio.Event()
        self._life: asyncio.Task[None] | None = None

        self.node = Node(world.air, "Dexcom", address, MemoryKeyStore())
        self._characteristics = {
            0x3533: self._characteristic(0x3533, _PROPERTIES.READ | _PROPERTIES.NOTIFY),
            CONTROL: self._characteristic(CONTROL, _PROPERTIES.WRITE | _PROPERTIES.INDICATE),
            AUTHENTICATION: self._characteristic(
                AUTHENTICATION, _PROPERTIES.READ | _PROPERTIES.WRITE | _PROPERTIES.INDICATE
            ),
            BACK_FILL: self._characteristic(
                BACK_FILL, _PROPERTIES.READ | _PROPERTIES.WRITE | _PROPERTIES.NOTIFY
            ),
        }
        self.node.add_service(gatt.Service(_uuid(0x3532), list(self._characteristics.values())))
        self.node.pair_with(
            lambda _: _JustWorks(bool(self._exchange and self._exchange.may_pair)),
            sc=False,
            mitm=False,
        )
        self.node.on(self.node.EVENT_CONNECTION, self._on_connection)

    def settings(self) -> dict[str, Any]:
        return {"source": "dexcom", "transmitter_id": self.transmitter_id, "slot": "receiver"}

    async def start(self) -> None:
        await self.node.power_on()
        self.wake_next_at(max(self.next_wake, self.world.now()))

    async def set_in_range(self, in_range: bool) -> None:
        self._in_range = in_range
        if not in_range:
            await self.node.stop_advertising()
            self.node.air.sever(self.node.radio)

    async def play(self, readings: Sequence[Reading], progress: Progress = no_progress) -> None:
        """A gap long enough for a new sensor gets one, and its wakes fall on the next reading."""
        done = 0
        for index, run in enumerate(_runs(readings)):
            first, now = run[0].time, self.world.now()
            if index or first - now > _NEW_SENSOR_GAP_S:
                await self._change_sensor(first)
            elif not self._sequence:
                self.wake_next_at(now + 1 + (first - now - 1) % PERIOD_S)
            for moment, reading in _on_grid(run, self.next_wake):
                await self._sleep_before(moment)
                mgdl, flag, word = _as_measured(reading)
                self._samples.append((moment, Sample(word)))
                self.sent.append(Reading(moment, mgdl, flag))
                await self._sleep_before(moment + PERIOD_S)
                progress(done := done + 1, len(readings))
            if self.sent:
                await self.until_served(self.sent[-1].time)
        progress(len(readings), len(readings))

    async def take(self, samples: Sequence[Sample]) -> list[float]:
        """Report these at the next wakes, and return the wakes' times once they are over."""
        moments = [self.next_wake + index * PERIOD_S for index in range(len(samples))]
        self._samples.extend(zip(moments, samples, strict=True))
        await self._sleep_before(moments[-1] + PERIOD_S)
        return moments

    async def until_served(self, moment: float) -> None:
        """Until an exchange at this wake or a later one has gone through, or it is too late."""
        while self._served < moment - 1 and self.next_wake < moment + self.HISTORY_S:
            await self._sleep_before(self.next_wake + PERIOD_S)

    def wake_next_at(self, moment: float) -> None:
        """Sleep until then, and keep that phase. Call it between wakes."""
        if self._life:
            self._life.cancel()
        self.next_wake = moment
        self._life = self.node.start(self._live())

    def new_session(self, moment: float | None) -> None:
        """None stops the sensor."""
        self._session = None if moment is None else self._clock(moment)

    def lose_bonds(self) -> None:
        self.slots.clear()
        self.node.keystore = MemoryKeyStore()

    async def _change_sensor(self, first_reading: float) -> None:
        idle, self.idle = self.idle, Sample(5, WARMING_UP)
        start = first_reading - _WARM_UP_S
        # A late bridge may have kept the old sensor's wakes going until now.
        start += max((self.world.now() - start) // PERIOD_S + 2, 0) * PERIOD_S
        self.wake_next_at(start)
        self.new_session(start)
        await self._sleep_before(first_reading)
        self.idle = idle

    async def _sleep_before(self, moment: float) -> None:
        """Wait until every wake before this moment is over."""
        while self.next_wake < moment - 1:
            self._slept.clear()
            await self._slept.wait()

    async def _live(self) -> None:
        while True:
            await self.world.wait_until(self.next_wake)
            self._measure()
            await self._serve()
            self.next_wake += PERIOD_S
            self._slept.set()

    def _clock(self, moment: float) -> int:
        return int(moment + 0.01 - self._activated)

    def _measure(self) -> None:
        is_due = self._samples and self._samples[0][0] < self.next_wake + 1
        sample = self._samples.popleft()[1] if is_due else self.idle
        self._sequence += 1
        stamp = self._clock(self.next_wake) - self._sequence % 2 * self.variant.stamp_wobble_s
        self._history.append((stamp, struct.pack("<IHBb", stamp, *sample, 127)))
        while self._history[0][0] <= stamp - self.HISTORY_S:
            self._history.popleft()

    async def _serve(self) -> None:
        name = f"Dexcom{self.transmitter_id[-2:]}".encode()
        for _ in range(self.variant.connections):
            left_s = self.next_wake + self.variant.advertising_s - self.world.now()
            if left_s <= 0 or not self._in_range:
                return
            self._called.clear()
            await self.node.start_advertising(
                advertising_data=b"\x02\x01\x06\x03\x03\xbc\xfe\x05\xff\xd0\x00\x00\x00",
                scan_response_data=bytes((len(name) + 1, 0x09)) + name,
            )
            await _wait(self._called, left_s)
            await self.node.stop_advertising()
            if self._exchange:
                await self._attend(self._exchange)
                self._exchange = None

    async def _attend(self, exchange: _Exchange) -> None:
        latest = self.world.now() + _LONGEST_LINK_S
        while not exchange.ended.is_set():
            left_s = min(exchange.deadline, latest) - self.world.now()
            if left_s <= 0:
                self.node.air.sever(self.node.radio)
                return
            await _wait(exchange.ended, left_s)

    def _on_connection(self, connection: Connection) -> None:
        self.connections += 1
        self._exchange = exchange = _Exchange(connection, self.world.now() + _IDLE_S)
        connection.on(connection.EVENT_DISCONNECTION, lambda _: exchange.ended.set())
        connection.on(
            connection.EVENT_PAIRING,
            lambda _: self.slots.update({exchange.slot: str(connection.peer_address)}),
        )
        self._called.set()

    def _characteristic(self, key: int, properties: _PROPERTIES) -> gatt.Characteristic[bytes]:
        def write(connection: Connection, data: bytes) -> None:
            self.writes.append((key, data))
            exchange = self._exchange
            if exchange is None or key not in (AUTHENTICATION, CONTROL):
                raise att.ATT_Error(att.ErrorCode.WRITE_NOT_PERMITTED)
            if key == CONTROL:
                self.node.demand(connection, encrypted=True, authenticated=False)
                if not (exchange.is_authenticated and self._is_bonded(exchange)):
                    raise att.ATT_Error(att.ErrorCode.INSUFFICIENT_AUTHORIZATION)
            exchange.deadline = max(exchange.deadline, self.world.now() + _IDLE_S)
            answer = self._control if key == CONTROL else self._handshake
            self.node.start(self._send(exchange, answer(exchange, data)))

        # Reading the handshake back is unreliable from G6 firmware 2.18, so here it gives nothing.
        value = gatt.CharacteristicValue(lambda _: b"", write)
        permissions = att.Attribute.READABLE | att.Attribute.WRITEABLE
        return gatt.Characteristic(_uuid(key), properties, permissions, value)

    def _is_bonded(self, exchange: _Exchange) -> bool:
        return self.slots.get(exchange.slot) == str(exchange.connection.peer_address)

    def _hash(self, data: bytes) -> bytes:
        key = f"00{self.transmitter_id}00{self.transmitter_id}".encode()
        return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(data + data)[:8]

    def _handshake(self, exchange: _Exchange, data: bytes) -> list[tuple[int, bytes]]:
        opcode, reply = data[:1], b""
        if opcode == b"\x01" and len(data) == 10 and data[9] in SLOTS.values():
            exchange.slot, exchange.challenge = data[9], os.urandom(8)
            reply = b"\x03" + self._hash(data[1:9]) + exchange.challenge
        elif opcode == b"\x04" and exchange.challenge:
            exchange.is_authenticated = data[1:] == self._hash(exchange.challenge)
            reply = bytes((5, 2 - exchange.is_authenticated, 2 - self._is_bonded(exchange)))
        elif opcode == b"\x06" and len(data) == 2 and exchange.is_authenticated:
            exchange.deadline = self.world.now() + data[1]
            reply = b"\xff\x06\x01" * self.variant.answers_bonding
        elif data == b"\x07" and exchange.is_authenticated:
            exchange.may_pair = True
            if self.variant.asks_to_pair:
                exchange.connection.request_pairing()
            reply = b"\x08\x01" * self.variant.answers_bonding
        return [(AUTHENTICATION, reply)] if reply else []

    def _control(self, exchange: _Exchange, data: bytes) -> list[tuple[int, bytes]]:
        if data == b"\x09":
            exchange.deadline = self.world.now()
            if not exchange.is_disturbed:
                self._served = self.next_wake
        elif data == with_crc(b"\x24"):
            session = 0xFFFFFFFF if self._session is None else self._session
            now = self._clock(self.world.now())
            return [(CONTROL, with_crc(struct.pack("<BBIII", 0x25, self.status, now, session, 1)))]
        elif data in (with_crc(b"\x30"), with_crc(b"\x4e")):
            is_long = self.variant.g6_reply or data[0] == 0x4E
            head = struct.pack("<BBI", 0x4F if is_long else 0x31, self.status, self._sequence)
            return [(CONTROL, with_crc(head + self._history[-1][1] + b"\xff\x03" * is_long))]
        elif len(data) == 20 and data[:4] == b"\x50\x05\x02\x00" and data == with_crc(data[:-2]):
            return self._back_fill(exchange, *struct.unpack_from("<II", data, 4))
        return []

    def _back_fill(self, exchange: _Exchange, start: int, end: int) -> list[tuple[int, bytes]]:
        found = [(stamp, record) for stamp, record in self._history if start <= stamp <= end]
        payload = b"".join(record for _, record in found)
        if self.other_streams:
            self.other_streams -= 1
            payload, exchange.is_disturbed = payload[::-1], True
        identifier, self._streams = self._streams % 4, self._streams + 1
        stream = frames(payload and bytes(4) + payload, 64 * identifier, self.variant.frame_bytes)
        joined = b"".join(stream)
        first, last = (found[0][0], found[-1][0]) if found else (0, 0)
        head = bytes((0x51, self.status, 1 if found else 2, identifier))
        fields = struct.pack("<IIIH", first, last, len(joined), binascii.crc_hqx(joined, 0))
        packets = [(BACK_FILL, frame) for frame in stream]
        packets.insert(
            0 if self.variant.summary_first else len(packets), (CONTROL, with_crc(head + fields))
        )
        return packets

    async def _send(self, exchange: _Exchange, packets: list[tuple[int, bytes]]) -> None:
        async with exchange.turn:
            for key, packet in packets:
                await asyncio.sleep(_PACKET_S)
                if exchange.ended.is_set():
                    return
                arriving = self.on_air(packet)
                exchange.is_disturbed |= arriving != [packet]
                node = self.node
                send = node.notify_subscriber if key == BACK_FILL else node.indicate_subscriber
                for data in arriving:
                    with suppress(TimeoutError):  # the receiver has gone
                        await send(exchange.connection, self._characteristics[key], data)


def _uuid(key: int) -> str:
    return f"F808{key:04X}-849E-531C-C594-30F1F86A4EA5"


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)


def _runs(readings: Sequence[Reading]) -> list[list[Reading]]:
    """Split where a sensor could have been changed."""
    runs: list[list[Reading]] = []
    for reading in readings:
        if not runs or reading.time - runs[-1][-1].time > _NEW_SENSOR_GAP_S:
            runs.append([])
        runs[-1].append(reading)
    return runs


def _on_grid(readings: Sequence[Reading], first_wake: float) -> list[tuple[float, Reading]]:
    """Each wake from the first on, with the reading that is nearest to it."""
    chosen: dict[float, Reading] = {}
    for reading in readings:
        moment = first_wake + PERIOD_S * ((reading.time - first_wake + PERIOD_S / 2) // PERIOD_S)
        rival = chosen.get(moment)
        is_nearer = rival is None or abs(reading.time - moment) < abs(rival.time - moment)
        if moment >= first_wake and is_nearer:
            chosen[moment] = reading
    return list(chosen.items())


def _as_measured(reading: Reading) -> tuple[float, str, int]:
    """The value and flag that a receiver should keep, and the word on the air."""
    mgdl = round(reading.mgdl)
    if reading.flag == "low" or mgdl < 40:
        return 40, "low", 39
    if reading.flag == "high" or mgdl > 400:
        return 400, "high", 401
    return mgdl, "", mgdl
