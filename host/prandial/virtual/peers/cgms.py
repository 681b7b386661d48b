"""A sensor with the Bluetooth SIG CGM Service. It shares no code with the firmware's collector."""

import asyncio
import binascii
import struct
from collections.abc import Callable
from contextlib import suppress

from bumble import att, gatt
from bumble.device import Connection
from bumble.keys import MemoryKeyStore
from bumble.pairing import PairingDelegate

from prandial.virtual.air import Air
from prandial.virtual.node import Node

NAME = "SIM-CGM-0001"
PIN = 402913
SESSION_MINUTES = 14 * 1440
_ADDRESS = "F0:00:00:00:00:02"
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


class CgmsSensor:
    def __init__(self, air: Air, *, crc: bool = True, name: str = NAME) -> None:
        self.node = Node(air, name, _ADDRESS, MemoryKeyStore())
        self.history: dict[int, bytes] = {}  # this session's records, by minute
        self.writes: list[bytes] = []  # everything that a collector has asked of it
        self.newest_first = False
        self.session_minutes = SESSION_MINUTES
        self.on_air: Callable[[bytes], bytes | None] = lambda data: data  # may damage or lose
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

    async def start(self) -> None:
        await self.node.power_on()
        self.new_session()
        await self._advertise()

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
        if self.node.security(connection).authenticated and (sent := self.on_air(record)):
            await self.node.notify_subscriber(connection, self._measurement, sent)

    def _on_request(self, connection: Connection, request: bytes) -> None:
        if self._report and not self._report.done():
            if request[:1] != b"\x03":
                raise att.ATT_Error(0xFE)  # a procedure is in progress
            self._report.cancel()
        self._report = self.node.start(self._answer(connection, request))

    async def _answer(self, connection: Connection, request: bytes) -> None:
        await asyncio.sleep(_RECORD_S)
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
