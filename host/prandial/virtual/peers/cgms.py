"""A sensor with the Bluetooth SIG CGM Service. It shares no code with the firmware's collector."""

import asyncio
import binascii
import math
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from bumble import att, gatt
from bumble.device import Connection
from bumble.keys import MemoryKeyStore
from bumble.pairing import PairingDelegate

from prandial.progress import Progress
from prandial.virtual.node import Node
from prandial.virtual.peers.peer import Peer, Reading
from prandial.virtual.world import World

NAME = "SIM-CGM-0001"
PIN = 402913
SESSION_MINUTES = 14 * 1440
_ADDRESS = "F0:00:00:00:00:02"
_WARM_UP_S = 600  # from a session's start to its first reading
_OFF_AIR_S = 3600  # through a longer gap, the sensor is off the air
_SETTLE_S = 120
_RECORD_S = 0.0075  # one record a connection interval
_BELOW_RANGE, _ABOVE_RANGE = 0x400000, 0x800000
_PROPERTIES = gatt.Characteristic.Properties


def with_crc(data: bytes) -> bytes:
    """CRC-16/MCRF4XX is the standard library's CCITT with every byte's bits reversed."""
    crc = binascii.crc_hqx(bytes(int(f"{byte:08b}"[::-1], 2) for byte in data), 0xFFFF)
    return data + struct.pack("<H", int(f"{crc:016b}"[::-1], 2))


def sfloat(mgdl: float) -> int:
    """In tenths where the twelve-bit mantissa has room for them."""
    tenths = round(mgdl * 10)
    return 0xF000 | tenths if tenths <= 2047 else round(mgdl)


class _ShowsPin(PairingDelegate):
    def __init__(self) -> None:
        super().__init__(PairingDelegate.IoCapability.DISPLAY_OUTPUT_ONLY)

    async def generate_passkey(self) -> int:
        return PIN


class CgmsSensor(Peer):
    HISTORY_S = 60 * SESSION_MINUTES
    TIME_ERROR_S = 3
    SKIPS = "each falls in the same minute as the one before, and a sensor takes one a minute"

    def __init__(
        self, world: World, *, crc: bool = True, name: str = NAME, address: str = _ADDRESS
    ) -> None:
        super().__init__(world)
        self.node = Node(world.air, name, address, MemoryKeyStore())
        self.history: dict[int, bytes] = {}  # this session's records, by minute
        self.writes: list[bytes] = []  # everything that a collector has asked of it
        self.newest_first = False
        self.counts = True  # it can say how many records it has
        self.session_minutes = SESSION_MINUTES
        self._crc, self._name = crc, name
        self.started_at = 0.0
        self._in_range = True
        self._report: asyncio.Task[None] | None = None

        features = bytes((0x00, 0x91 if crc else 0x81, 0x00, 0x59))
        feature = with_crc(features) if crc else features + b"\xff\xff"
        start_time = bytes(7) + b"\x80\xff"  # never set: year, zone and daylight saving unknown
        self._measurement = self._characteristic("2AA7", _PROPERTIES.NOTIFY)
        self._racp = self._characteristic("2A52", _PROPERTIES.WRITE | _PROPERTIES.INDICATE)
        readable = {
            "2AA8": lambda: feature,
            "2AA9": lambda: self._sealed(self.status()),
            "2AAA": lambda: self._sealed(start_time),
            "2AAB": lambda: self._sealed(struct.pack("<H", self.session_minutes // 60)),
        }
        characteristics = [
            self._measurement,
            *(self._characteristic(key, _PROPERTIES.READ, read) for key, read in readable.items()),
            self._racp,
            self._characteristic("2AAC", _PROPERTIES.WRITE | _PROPERTIES.INDICATE),
        ]
        self.node.add_service(gatt.Service("181F", characteristics))
        self.node.pair_with(lambda _: _ShowsPin())
        self.node.on(self.node.EVENT_CONNECTION, self._on_connection)

    def settings(self) -> dict[str, Any]:
        return {"source": "cgms", "sensor_name": NAME, "sensor_pin": str(PIN)}

    async def start(self) -> None:
        await self.node.power_on()
        self.new_session()
        await self._advertise()

    async def play(self, readings: Sequence[Reading], progress: Progress) -> None:
        wait_until = self.world.wait_until
        started = last = -math.inf
        for index, (time, mgdl, flag) in enumerate(readings):
            if index and time - last > _OFF_AIR_S:
                await wait_until(last + _OFF_AIR_S / 2)
                await self.set_in_range(False)
                await wait_until(time - _WARM_UP_S - 60)
                await self.set_in_range(True)
            if time - started > 60 * SESSION_MINUTES:
                # The bridge gets a minute to take the old session's last reading.
                started = time - min(_WARM_UP_S, max(time - last - 60, 0) // 60 * 60)
                await wait_until(started)
                self.new_session()
            due = started + 60 * round((time - started) / 60)  # the service counts whole minutes
            if due > last:
                await wait_until(due)
                await self.measure(mgdl, flag)
                self.sent.append(Reading(due, mgdl, flag))
                last = due
            progress(index + 1, len(readings))
        await asyncio.sleep(_SETTLE_S)

    def can_be_missed(self, seconds: float) -> bool:
        """A session's records go with it."""
        return 30 <= self.minute() < self.session_minutes - seconds / 60

    def new_session(self) -> None:
        self.started_at = asyncio.get_running_loop().time()
        self.history = {}
        self.node.air.sever(self.node.radio)

    def minute(self) -> int:
        """It stands still once the session has run out."""
        # Timers fire a few microseconds apart, and a reading may fall exactly on its minute.
        elapsed_s = asyncio.get_running_loop().time() - self.started_at + 0.01
        return min(int(elapsed_s) // 60, self.session_minutes + 1)

    def status(self) -> bytes:
        return struct.pack("<HB2x", self.minute(), self.minute() > self.session_minutes)

    async def set_in_range(self, in_range: bool) -> None:
        self._in_range = in_range
        await self._advertise()
        if not in_range:
            self.node.air.sever(self.node.radio)

    async def measure(self, mgdl: float, flag: str = "", annunciation: int = 0) -> None:
        """Take a reading now. NaN is a record with no value."""
        annunciation |= {"low": _BELOW_RANGE, "high": _ABOVE_RANGE}.get(flag, 0)
        word = 0x07FF if mgdl != mgdl else sfloat(mgdl)
        octets = annunciation.to_bytes(3, "little")
        flags = 0x01 | sum(0x80 >> index for index, octet in enumerate(octets) if octet)
        body = struct.pack("<BHH", flags, word, self.minute())
        body += octets.replace(b"\x00", b"") + b"\xff\x07"  # and a trend, which is unknown
        size = 1 + len(body) + 2 * self._crc
        self.history[self.minute()] = record = self._sealed(bytes((size,)) + body)
        for connection in list(self.node.connections.values()):
            await self._notify(connection, record)

    def _sealed(self, data: bytes) -> bytes:
        return with_crc(data) if self._crc else data

    def _characteristic(
        self, uuid: str, properties: _PROPERTIES, value: Callable[[], bytes] | None = None
    ) -> gatt.Characteristic[bytes]:
        def read(connection: Connection) -> bytes:
            self.node.demand(connection, encrypted=True, authenticated=True)
            if value is None:
                raise att.ATT_Error(att.ErrorCode.READ_NOT_PERMITTED)
            return value()

        def write(connection: Connection, data: bytes) -> None:
            self.node.demand(connection, encrypted=True, authenticated=True)
            self.writes.append(data)
            if uuid != "2A52":
                raise att.ATT_Error(att.ErrorCode.WRITE_NOT_PERMITTED)
            self._on_request(connection, data)

        permissions = att.Attribute.READABLE | att.Attribute.WRITEABLE
        return gatt.Characteristic(
            uuid, properties, permissions, gatt.CharacteristicValue(read, write)
        )

    async def _advertise(self) -> None:
        await self.node.stop_advertising()
        if self._in_range and not self.node.connections:
            name = self._name.encode()
            await self.node.start_advertising(
                advertising_data=b"\x02\x01\x06\x03\x03\x1f\x18",
                scan_response_data=bytes((len(name) + 1, 0x09)) + name,
            )

    def _on_connection(self, connection: Connection) -> None:
        def lost(_reason: int) -> None:
            if self._report:
                self._report.cancel()
            self.node.start(self._advertise())

        connection.on(connection.EVENT_DISCONNECTION, lost)

    async def _notify(self, connection: Connection, record: bytes) -> None:
        for packet in self.on_air(record) if self.node.security(connection).authenticated else ():
            await self.node.notify_subscriber(connection, self._measurement, packet)

    def _on_request(self, connection: Connection, request: bytes) -> None:
        if self._report and not self._report.done():
            if request[:1] != b"\x03":
                raise att.ATT_Error(0xFE)  # a procedure is in progress
            self._report.cancel()
        self._report = self.node.start(self._answer(connection, request))

    async def _answer(self, connection: Connection, request: bytes) -> None:
        await asyncio.sleep(_RECORD_S)
        if request[:3] == b"\x04\x03\x01" and len(request) == 5 and self.counts:
            first = int.from_bytes(request[3:], "little")
            count = sum(minute >= first for minute in self.history)
            self.node.start(self._indicate(connection, struct.pack("<BBH", 5, 0, count)))
            return
        if request[:1] == b"\x03":
            result = 1
        elif request[:1] != b"\x01":
            result = 2
        elif request[1:] == b"\x01" or (request[1:3] == b"\x03\x01" and len(request) == 5):
            first = int.from_bytes(request[3:], "little")
            minutes = sorted((m for m in self.history if m >= first), reverse=self.newest_first)
            for record in [self.history[minute] for minute in minutes]:
                await self._notify(connection, record)
                await asyncio.sleep(_RECORD_S)
            result = 1 if minutes else 6
        else:
            result = 4
        response = bytes((6, 0, *request[:1], result))
        self.node.start(self._indicate(connection, response))

    async def _indicate(self, connection: Connection, response: bytes) -> None:
        with suppress(TimeoutError):  # the collector has gone
            await self.node.indicate_subscriber(connection, self._racp, response)
