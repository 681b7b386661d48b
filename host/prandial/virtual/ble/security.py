"""Pairing, with the bonds kept by the firmware as on a board."""

import asyncio
import struct
from contextlib import suppress
from errno import EINVAL
from typing import Any

from bumble import core, hci
from bumble.device import Connection
from bumble.keys import KeyStore, PairingKeys
from bumble.pairing import PairingDelegate

from prandial.virtual.ble.context import Context
from prandial.virtual.node import SECURITY_CHANGED

_ENCRYPTION_UPDATE, _GET_SECRET, _SET_SECRET, _PASSKEY_ACTION = 28, 29, 30, 31
_INPUT, _DISPLAY, _COMPARE = 2, 3, 4
_KINDS = {1: "ltk_peripheral", 2: "ltk_central"}  # NimBLE's, and what a legacy pairing puts there
# Address, key size, EDIV, random number, key, whether by Secure Connections and authenticated.
_RECORD = struct.Struct("<7sBH6x8s16s??")


class FirmwareKeys(KeyStore):
    """A bond is stored as NimBLE does it: a record for each side, under the peer's address."""

    def __init__(self, context: Context) -> None:
        self._context = context

    async def get(self, name: str) -> PairingKeys | None:
        keys = None
        for kind, legacy_name in _KINDS.items():
            if value := await self._context.ask(_GET_SECRET, kind, 0, _key(name)):
                _, _, ediv, rand, secret, is_sc, authenticated = _RECORD.unpack(value)
                keys = keys or PairingKeys()
                key = PairingKeys.Key(secret, authenticated, ediv, rand)
                setattr(keys, "ltk" if is_sc else legacy_name, key)
        return keys

    async def update(self, name: str, keys: PairingKeys) -> None:
        for kind, legacy_name in _KINDS.items():
            if (key := keys.ltk or getattr(keys, legacy_name)) and key.value:
                secret = (key.ediv or 0, key.rand or bytes(8), key.value)
                value = _RECORD.pack(_key(name), 16, *secret, bool(keys.ltk), key.authenticated)
                self._context.tell(_SET_SECRET, kind, _key(name), value)

    async def delete(self, name: str) -> None:
        for kind in _KINDS:
            await self._context.ask(_SET_SECRET, kind, _key(name), None)


def _key(name: str) -> bytes:
    address = hci.Address(name)
    return bytes((address.address_type & 1,)) + bytes(address)


class _Delegate(PairingDelegate):
    def __init__(self, pairing: "Pairing", connection: Connection, io_capability: int) -> None:
        super().__init__(PairingDelegate.IoCapability(io_capability))
        self._pairing, self._connection = pairing, connection

    async def accept(self) -> bool:
        await self._pairing.drop_bond(self._connection)
        return True

    async def generate_passkey(self) -> int:
        return await self._pairing.passkey(self._connection, _DISPLAY)

    async def get_number(self) -> int:
        return await self._pairing.passkey(self._connection, _INPUT)

    async def compare_numbers(self, number: int, digits: int) -> bool:
        return bool(await self._pairing.passkey(self._connection, _COMPARE, number))


class Pairing:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._node = context.node
        self._settings: dict[str, Any] = {"bond": False, "mitm": False, "le_secure": False, "io": 3}
        self._passkeys: dict[tuple[int, int], asyncio.Future[int]] = {}
        self._node.on(self._node.EVENT_CONNECTION, self._on_connection)
        self.configure("io", 3)

    def configure(self, name: str, value: Any) -> None:
        if name not in self._settings:
            raise OSError(EINVAL, "unknown setting")
        settings = self._settings
        settings[name] = value
        self._node.pair_with(
            lambda connection: _Delegate(self, connection, settings["io"]),
            sc=bool(settings["le_secure"]),
            mitm=bool(settings["mitm"]),
            bonding=bool(settings["bond"]),
        )

    def gap_pair(self, handle: int) -> None:
        self._node.start(self._secure(self._context.connection(handle)))

    def gap_passkey(self, handle: int, action: int, passkey: int) -> None:
        future = self._passkeys.pop((handle, action), None)
        if future is None or future.done():
            raise OSError(EINVAL, "no passkey was asked for")
        future.set_result(passkey)

    async def passkey(self, connection: Connection, action: int, number: int = 0) -> int:
        future = self._passkeys[connection.handle, action] = asyncio.Future()
        if connection.role == hci.Role.PERIPHERAL:  # MicroPython drops the event for a central
            self._context.tell(_PASSKEY_ACTION, connection.handle, action, number)
        return await future

    async def drop_bond(self, connection: Connection) -> None:
        """NimBLE lets a known peer pair again, and deletes its bond before the new one is made."""
        if self._node.keystore and await self._node.bond_with(connection):
            await self._node.keystore.delete(str(connection.peer_address))

    async def _secure(self, connection: Connection) -> None:
        with suppress(core.BaseBumbleError):  # a failure reaches the firmware as an event
            if connection.role == hci.Role.PERIPHERAL:
                connection.request_pairing()
            elif await self._node.bond_with(connection):
                await connection.encrypt()
            else:
                await connection.pair()

    def _on_connection(self, connection: Connection) -> None:
        def changed() -> None:
            now = self._node.security(connection)
            flags = map(int, (now.encrypted, now.authenticated, now.bonded))
            self._context.tell(_ENCRYPTION_UPDATE, connection.handle, *flags, 16 * now.encrypted)

        connection.on(SECURITY_CHANGED, changed)
