"""The GATT service that a laptop syncs through. See docs/protocol.md.

It serves a link only once that is encrypted, passkey-authenticated and bonded. Each pairing gets a
new random passkey, shown on the USB console alone.
"""

import asyncio
import errno
import os

import bluetooth

from bridge.clock import Clock
from bridge.journal import Journal
from bridge.radio import Radio
from prandial_core import records
from prandial_core import sync_protocol as protocol
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_IRQ_CONNECT = const(1)
_IRQ_DISCONNECT = const(2)
_IRQ_WRITE = const(3)
_IRQ_READ_REQUEST = const(4)
_IRQ_MTU_EXCHANGED = const(21)
_IRQ_ENCRYPTION = const(28)
_IRQ_PASSKEY = const(31)
_PASSKEY_DISPLAY = const(3)
_INSUFFICIENT_AUTHORISATION = const(8)

_AUTHENTICATED_READ = const(0x0602)
_AUTHENTICATED_WRITE = const(0x3008)
_NOTIFY = const(0x0010)

_ADVERTISING_INTERVAL_US = const(500000)
_MAX_PEERS = const(2)  # of the stack's four links, so that the sensor always has one
_BUFFER_WAIT_MS = const(10)
_BUFFER_TRIES = const(200)


class _Peer:
    def __init__(self) -> None:
        self.trusted = False
        self.mtu = 23
        self.request: bytes | None = None  # the newest; an older one has been given up on
        self.tag = -1  # of the reply that is held for resending
        self.reply = b""
        self.room = 0


class SyncService:
    def __init__(self, radio: Radio, journal: Journal, clock: Clock) -> None:
        self._ble = radio.ble
        self._journal = journal
        self._clock = clock
        self._peers: dict[int, _Peer] = {}
        self._advertising = False
        self._wake = asyncio.ThreadSafeFlag()
        self.name = protocol.bridge_name(journal.bridge_id)
        characteristics = (
            (bluetooth.UUID(protocol.INFO_UUID), _AUTHENTICATED_READ),
            (bluetooth.UUID(protocol.REQUEST_UUID), _AUTHENTICATED_WRITE),
            (bluetooth.UUID(protocol.REPLY_UUID), _NOTIFY),
        )
        service = (bluetooth.UUID(protocol.SERVICE_UUID), characteristics)
        self._ble.config(gap_name=self.name)
        ((self._info, self._request, self._reply),) = self._ble.gatts_register_services((service,))
        radio.listeners.append(self._on_event)

    async def run(self) -> None:
        while True:
            if not self._advertising and len(self._peers) < _MAX_PEERS:
                self._advertise()
            for connection, peer in list(self._peers.items()):
                request, peer.request = peer.request, None
                if request:
                    await self._send(connection, peer, self._answer(peer, request))
            await self._wake.wait()

    def _advertise(self) -> None:
        uuid = bytes(reversed(bytes.fromhex(protocol.SERVICE_UUID.replace("-", ""))))
        name = self.name.encode()
        payload = b"\x02\x01\x06\x11\x07" + uuid + bytes((len(name) + 1, 0x09)) + name
        self._advertising = True
        self._ble.gap_advertise(_ADVERTISING_INTERVAL_US, payload)

    def _answer(self, peer: _Peer, request: bytes) -> list[int]:
        """Act on a request, and return the frames of the peer's reply that are to be sent."""
        parsed = protocol.parse_request(request)
        if not parsed:
            return []
        operation, tag, arguments = parsed
        if operation == protocol.RESEND:
            held = protocol.frame_count(peer.reply, peer.room) if tag == peer.tag else 0
            return protocol.masked(arguments, held)
        if tag != peer.tag:  # the same tag again means that the whole reply was lost
            peer.tag, peer.room = tag, protocol.frame_room(peer.mtu)
            try:
                peer.reply = self._perform(operation, arguments, protocol.batch_room(peer.room))
            except OSError:
                peer.reply = protocol.reply(protocol.STORAGE_FAILED)
        return list(range(protocol.frame_count(peer.reply, peer.room)))

    def _perform(self, operation: int, arguments: tuple[int, ...], room: int) -> bytes:
        if operation == protocol.ANCHOR:
            self._clock.log(records.ANCHOR, *arguments)
        elif operation not in (protocol.READ, protocol.COMMIT):
            return protocol.reply(protocol.UNKNOWN_REQUEST)
        elif arguments[0] > self._journal.next_seq:
            return protocol.reply(protocol.OUT_OF_RANGE)
        elif operation == protocol.COMMIT:
            self._journal.commit(arguments[0])
        else:
            return self._batch(arguments[0], room)
        return protocol.reply(protocol.OK)

    def _batch(self, first_seq: int, room: int) -> bytes:
        found = bytearray()
        for record in self._journal.read(first_seq):
            if len(found) + len(record.data) > room:
                return protocol.batch(record.seq, found)
            found.extend(record.data)
        return protocol.batch(self._journal.next_seq, found)

    async def _send(self, connection: int, peer: _Peer, indices: list[int]) -> None:
        for index in indices:
            frame = protocol.frame(peer.tag, peer.reply, peer.room, index)
            for _ in range(_BUFFER_TRIES):
                # A handle is reused at once, so check that it is still this peer's.
                if self._peers.get(connection) is not peer or not peer.trusted or peer.request:
                    return
                try:
                    # The stub lacks the first argument.
                    self._ble.gatts_notify(connection, self._reply, frame)  # type: ignore[call-arg, arg-type]
                    break
                except OSError as error:
                    if error.errno != errno.ENOMEM:
                        return
                await asyncio.sleep_ms(_BUFFER_WAIT_MS)

    def _on_event(self, event: int, data: "Any") -> int | None:
        if event == _IRQ_CONNECT:
            self._peers[data[0]] = _Peer()
        if event in (_IRQ_CONNECT, _IRQ_DISCONNECT):
            if event == _IRQ_DISCONNECT:
                self._peers.pop(data[0], None)
            self._advertising = False
            self._wake.set()
        elif event == _IRQ_READ_REQUEST:
            return self._on_read(self._peers.get(data[0]))
        elif event == _IRQ_WRITE:
            self._on_write(self._peers.get(data[0]))
        elif (
            event in (_IRQ_MTU_EXCHANGED, _IRQ_ENCRYPTION, _IRQ_PASSKEY) and data[0] in self._peers
        ):
            self._on_link_change(event, data, self._peers[data[0]])
        return None

    def _on_read(self, peer: _Peer | None) -> int:
        if not (peer and peer.trusted):
            return _INSUFFICIENT_AUTHORISATION
        log = self._journal
        info = protocol.Info(log.bridge_id, log.segments[0], log.committed, log.next_seq)
        self._ble.gatts_write(self._info, info.encode())
        return 0

    def _on_write(self, peer: _Peer | None) -> None:
        if peer and peer.trusted:
            peer.request = self._ble.gatts_read(self._request)
            self._wake.set()

    def _on_link_change(self, event: int, data: "Any", peer: _Peer) -> None:
        if event == _IRQ_MTU_EXCHANGED:
            peer.mtu = data[1]
        elif event == _IRQ_ENCRYPTION:
            peer.trusted = bool(data[1] and data[2] and data[3])
        elif data[1] == _PASSKEY_DISPLAY:
            passkey = int.from_bytes(os.urandom(6), "little") % 1000000
            print(f"{protocol.PASSKEY_LINE}{passkey:06d}")
            self._ble.gap_passkey(data[0], _PASSKEY_DISPLAY, passkey)
        else:  # it came while the stack was set up to pair with the sensor
            self._ble.gap_disconnect(data[0])
