"""The bridge as a BLE central: one link to one sensor, one operation at a time."""

import asyncio
import errno

import bluetooth

from bridge.access import Access
from bridge.bonds import bond_key
from bridge.radio import DISPLAY_ONLY, KEYBOARD_ONLY, NO_INPUT_OUTPUT, Radio
from bridge.reasons import (
    DISCONNECTED,
    NOT_PAIRED,
    REFUSED,
    TIMED_OUT,
    UNSUPPORTED,
    WINDOW_CLOSED,
)
from prandial_core import records
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable  # noqa: UP035 (the MicroPython stubs have it only here)

    Uuid = int | str

_IRQ_SCAN_RESULT = const(5)
_IRQ_CONNECT = const(7)
_IRQ_DISCONNECT = const(8)
_IRQ_SERVICE = const(9)
_IRQ_CHARACTERISTIC = const(11)
_IRQ_DESCRIPTOR = const(13)
_IRQ_READ_RESULT = const(15)
_IRQ_NOTIFY = const(18)
_IRQ_INDICATE = const(19)
_IRQ_MTU_EXCHANGED = const(21)
_IRQ_ENCRYPTION = const(28)
_IRQS_DONE = (10, 12, 14, 16, 17)  # each ends with a status
_PASSKEY_INPUT = const(2)
_CCCD = const(0x2902)

_SCAN_INTERVAL_US = const(300000)
_SCAN_WINDOW_US = const(30000)
_CONNECT_MS = const(10000)
_POLL_MS = const(100)
_KEYS_MS = const(20)  # the stack may store a new bond just after it reports the pairing
_OPERATION_MS = const(30000)  # ATT's and the security manager's own limit


class LinkError(Exception):
    """Its argument is one of `bridge.reasons`."""


class Link:
    def __init__(self, radio: Radio, access: Access) -> None:
        self._ble, self._bonds, self._access = radio.ble, radio.bonds, access
        self._wake = asyncio.ThreadSafeFlag()
        self._wanted = self._key = b""
        self._skipped: Any = ()
        self._found: tuple[int, bytes] | None = None
        self._pin: int | None = None
        self._connection: int | None = None
        self._lost = self._mtu_agreed = False
        self._security: tuple[int, int] | None = None  # encrypted, authenticated
        self._status: int | None = None
        self._results: list[Any] = []
        self._subscribers: dict[int, Callable[[bytes], None]] = {}
        radio.listeners.append(self._on_event)

    async def find(
        self, name: str, timeout_ms: int = 0, eager: bool = False, skip: "Any" = ()
    ) -> tuple[int, bytes] | None:
        """The address of a peer that advertises this name; None after a timeout that is not 0."""
        self._wanted, self._skipped, self._found = name.encode(), skip, None
        self._lost = False
        window_us = _SCAN_INTERVAL_US if eager else _SCAN_WINDOW_US
        self._call(self._ble.gap_scan, 0, _SCAN_INTERVAL_US, window_us, True)
        try:
            if timeout_ms:
                await self.until(lambda: self._found, timeout_ms)
            else:
                await self._watch(lambda: self._found)
        finally:
            self._wanted = b""
            self._ble.gap_scan(None)  # type: ignore[arg-type]  # the stub is wrong
        return self._found

    async def connect(self, peer: tuple[int, bytes], pin: int | None = None) -> None:
        self._key, self._pin, self._security = bond_key(*peer), pin, None
        self._lost = self._mtu_agreed = False
        self._subscribers = {}
        if self._access.is_open():
            # The stack has one setting for both roles, and a sensor may start pairing by itself.
            self._ble.config(io=NO_INPUT_OUTPUT if pin is None else KEYBOARD_ONLY)
        self._call(self._ble.gap_connect, peer[0], peer[1], _CONNECT_MS)
        await self._expect(lambda: self._connection is not None)
        if self.is_bonded() or pin is None:  # so that a laptop can pair meanwhile
            self._ble.config(io=DISPLAY_ONLY)

    def is_bonded(self) -> bool:
        return self._bonds.role(self._key) == records.SENSOR

    async def secure(self) -> None:
        """Resume the sensor's bond, or make one while the pairing window is open."""
        if not self.is_bonded():
            self._need_window()
            self._ble.config(io=NO_INPUT_OUTPUT if self._pin is None else KEYBOARD_ONLY)
        try:
            if not self._security:
                self._call(self._ble.gap_pair, self._connection)
            await self._enter_pin()
            await self._expect(lambda: self._security)
        finally:
            self._ble.config(io=DISPLAY_ONLY)
        encrypted, authenticated = self._security or (0, 0)
        if not encrypted:  # a link that drops is first reported in this way too
            await self.until(lambda: False, _POLL_MS)
        if not encrypted and self.is_bonded():  # the sensor has lost its half
            await self.forget()
            return await self.secure()
        if not encrypted or (self._pin is not None and not authenticated):
            raise LinkError(NOT_PAIRED)
        if not self.is_bonded():
            self._need_window()
            await asyncio.sleep_ms(_KEYS_MS)
            if key := self._bonds.newcomer(self._key):
                self._bonds.admit(key, records.SENSOR)
                self._access.enrolled(records.SENSOR)
        return None

    async def forget(self) -> None:
        """Have `secure` pair afresh. The old bond stays unless a new one takes its place."""
        self._need_window()
        self._bonds.hide(self._key)
        self._security = None

    async def enlarge_mtu(self) -> None:
        if not self._mtu_agreed:
            self._call(self._ble.gattc_exchange_mtu, self._connection)
            await self.until(lambda: self._mtu_agreed, _CONNECT_MS)

    def close(self) -> None:
        self._ble.config(io=DISPLAY_ONLY)
        connection, self._connection = self._connection, None
        if connection is not None:
            self._ble.gap_disconnect(connection)  # type: ignore[arg-type]  # the stub is wrong

    async def discover(self, service: "Uuid", wanted: "tuple[Uuid, ...]") -> list[tuple[int, int]]:
        """The value handle and the last handle of each wanted characteristic."""
        ble = self._ble
        spans = await self._do(ble.gattc_discover_services, bluetooth.UUID(service))
        found = await self._do(ble.gattc_discover_characteristics, *spans[0]) if spans else []
        return [_pick(found, uuid) for uuid in wanted]

    async def read(self, handle: int) -> bytes:
        return b"".join(await self._do(self._ble.gattc_read, handle))

    async def write(self, handle: int, value: bytes) -> None:
        await self._do(self._ble.gattc_write, handle, value, 1)

    async def subscribe(
        self, handles: tuple[int, int], indicate: bool, receive: "Callable[[bytes], None]"
    ) -> None:
        """`receive` runs in the radio's handler."""
        descriptors = await self._do(self._ble.gattc_discover_descriptors, *handles)
        self._subscribers[handles[0]] = receive
        await self.write(_pick(descriptors, _CCCD)[0], b"\x02\x00" if indicate else b"\x01\x00")

    async def until(self, done: "Callable[[], Any]", timeout_ms: int) -> bool:
        """True once `done()` holds, False at the timeout; raises if the link is lost first."""
        try:
            await asyncio.wait_for_ms(self._watch(done), timeout_ms)
        except asyncio.TimeoutError:
            return False
        if not done():
            raise LinkError(DISCONNECTED)
        return True

    async def _watch(self, done: "Callable[[], Any]") -> None:
        while not (done() or self._lost):
            await self._wake.wait()

    async def _expect(self, done: "Callable[[], Any]") -> None:
        if not await self.until(done, _OPERATION_MS):
            raise LinkError(TIMED_OUT)

    async def _enter_pin(self) -> None:
        """MicroPython never tells a central that the PIN is wanted, so offer it until it is."""
        for _ in range(0 if self._pin is None else _OPERATION_MS // _POLL_MS):
            if await self.until(lambda: self._security, _POLL_MS):
                return
            try:
                self._call(self._ble.gap_passkey, self._connection, _PASSKEY_INPUT, self._pin)
            except LinkError:  # too early, which changes nothing in the stack
                pass

    def _need_window(self) -> None:
        if not self._access.is_open():
            raise LinkError(WINDOW_CLOSED)

    async def _do(self, operation: "Callable[..., Any]", *arguments: "Any") -> "list[Any]":
        self._status, self._results = None, []
        self._call(operation, self._connection, *arguments)
        await self._expect(lambda: self._status is not None)
        if self._status:
            raise LinkError(DISCONNECTED if self._lost else REFUSED)
        return self._results

    def _call(self, operation: "Callable[..., Any]", *arguments: "Any") -> None:
        if self._lost:
            raise LinkError(DISCONNECTED)
        try:
            operation(*arguments)
        except OSError as error:
            if error.errno != errno.EALREADY:  # the peer began the same procedure first
                raise LinkError(REFUSED)

    def _on_event(self, event: int, data: "Any") -> None:
        if event == _IRQ_SCAN_RESULT:
            if self._found or not self._wanted or _advertised_name(data[4]) != self._wanted:
                return
            peer = (data[0], bytes(data[1]))
            self._found = None if peer in self._skipped else peer
        elif event == _IRQ_CONNECT:
            self._connection = data[0]
        elif event == _IRQ_DISCONNECT and (data[0] == self._connection or data[1] == 0xFF):
            self._lost, self._connection = True, None  # address type 0xFF: it never connected
        elif event > _IRQ_DISCONNECT and data and data[0] == self._connection:
            self._on_link_event(event, data)
        else:
            return
        self._wake.set()

    def _on_link_event(self, event: int, data: "Any") -> None:
        if event in (_IRQ_NOTIFY, _IRQ_INDICATE):
            if receive := self._subscribers.get(data[1]):
                receive(bytes(data[2]))
        elif event in _IRQS_DONE:
            self._status = data[-1]
        elif event == _IRQ_SERVICE:
            self._results.append((data[1], data[2]))
        elif event == _IRQ_CHARACTERISTIC:
            self._results.append((bluetooth.UUID(data[4]), data[2], data[1]))
        elif event == _IRQ_DESCRIPTOR:
            self._results.append((bluetooth.UUID(data[2]), data[1], data[1]))
        elif event == _IRQ_READ_RESULT:
            self._results.append(bytes(data[2]))
        elif event == _IRQ_MTU_EXCHANGED:
            self._mtu_agreed = True
        elif event == _IRQ_ENCRYPTION:
            self._security = (data[1], data[2])


def _pick(found: "list[Any]", uuid: "Uuid") -> tuple[int, int]:
    for its_uuid, handle, last_handle in found:
        if its_uuid == bluetooth.UUID(uuid):
            return handle, last_handle
    raise LinkError(UNSUPPORTED)


def _advertised_name(payload: bytes) -> bytes | None:
    at = 0
    while at + 1 < len(payload):
        end = at + 1 + payload[at]
        if payload[at + 1] in (0x08, 0x09):  # the shortened and the complete name
            return bytes(payload[at + 2 : end])
        at = end
    return None
