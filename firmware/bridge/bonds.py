"""The Bluetooth stack's keys, each with a role. MicroPython leaves storing them to the firmware.

The stack pairs with whoever asks, and deletes a bond when anyone claims its address. So what it
writes or deletes is only staged, in RAM, and is undone when the link ends unless it was admitted.
"""

import asyncio

from bridge import files
from prandial_core import records
from prandial_core.portable import const

_PATH = "bonds.json"
_BOND_KINDS = (1, 2)  # NimBLE's keys for our side and the peer's; other kinds are the stack's own
_MOST = {records.LAPTOP: 4, records.SENSOR: 1}  # beyond these, the oldest goes
_MOST_STAGED = const(8)


class Bonds:
    """All but `save` can run in the radio's handler."""

    def __init__(self) -> None:
        stored = files.load(_PATH)
        self._secrets = {
            (kind, bytes.fromhex(key)): bytes.fromhex(value)
            for kind, key, value in stored.get("secrets", [])
        }
        self._roles = [(bytes.fromhex(key), int(role)) for key, role in stored.get("roles", [])]
        self._staged: dict[tuple[int, bytes], bytes | None] = {}
        self.is_unsaved = False
        self.changed = asyncio.ThreadSafeFlag()

    def get(self, kind: int, index: int, key: bytes | None) -> bytes | None:
        if key is not None:
            return self._value((kind, bytes(key)))
        keys = sorted(one for one in set(self._secrets) | set(self._staged) if one[0] == kind)
        values = [value for one in keys if (value := self._value(one))]
        return values[index] if index < len(values) else None

    def put(self, kind: int, key: bytes, value: bytes | None) -> bool:
        """A value of None deletes. The stack deletes until it is told that nothing was there."""
        entry = (kind, bytes(key))
        if value is None and self._value(entry) is None:
            return False
        if kind not in _BOND_KINDS:
            self._keep(entry, value and bytes(value))
        elif entry in self._staged or len(self._staged) < _MOST_STAGED or value is None:
            self._staged[entry] = value and bytes(value)
        else:
            return False
        return True

    def role(self, key: bytes) -> int:
        """0 if there is no bond, or the link is not using the one that was admitted."""
        if any((kind, key) in self._staged for kind in _BOND_KINDS):
            return 0
        return ([role for one, role in self._roles if one == key] or [0])[0]

    def newcomer(self, key: bytes) -> bytes | None:
        """Whose keys are staged. A peer that connected by a private address pairs by another."""
        keys = {one for (_, one), value in self._staged.items() if value}
        return key if key in keys else keys.pop() if len(keys) == 1 else None

    def is_legacy(self, key: bytes) -> bool:
        """Only Secure Connections gives both sides one key, and zero as its random number."""
        # In NimBLE's record the number is bytes 16 to 23, and the key follows.
        ours, theirs = ((self._value((kind, key)) or b"")[16:40] for kind in _BOND_KINDS)
        return ours != theirs or ours[:8] != bytes(8)

    def admit(self, key: bytes, role: int) -> None:
        for kind in _BOND_KINDS:
            self._keep((kind, key), self._staged.pop((kind, key), None))
        self._roles = [one for one in self._roles if one[0] != key] + [(key, role)]
        for old, _ in [one for one in self._roles if one[1] == role][: -_MOST[role]]:
            self._remove(old)

    def hide(self, key: bytes) -> None:
        """Until the link ends, so that the stack pairs afresh."""
        for kind in _BOND_KINDS:
            self._staged[kind, key] = None

    def unstage(self, key: bytes) -> None:
        for kind in _BOND_KINDS:
            self._staged.pop((kind, key), None)

    def unstage_all(self) -> None:
        self._staged.clear()

    def keep_only_laptops(self) -> None:
        for key, role in self._roles:
            if role != records.LAPTOP:
                self._remove(key)

    def save(self) -> None:
        self.is_unsaved = False
        secrets = [(kind, a.hex(), b.hex()) for (kind, a), b in list(self._secrets.items())]
        roles = [(key.hex(), role) for key, role in self._roles]
        files.save(_PATH, {"version": 1, "secrets": secrets, "roles": roles})

    def _value(self, entry: tuple[int, bytes]) -> bytes | None:
        return self._staged.get(entry, self._secrets.get(entry))

    def _remove(self, key: bytes) -> None:
        self._roles = [one for one in self._roles if one[0] != key]
        for kind in _BOND_KINDS:
            self._keep((kind, key), None)

    def _keep(self, entry: tuple[int, bytes], value: bytes | None) -> None:
        if value:
            self._secrets[entry] = value
        else:
            self._secrets.pop(entry, None)
        self.is_unsaved = True
        self.changed.set()


def bond_key(address_type: int, address: bytes) -> bytes:
    """NimBLE keys a bond by the identity address's type and then its bytes, low first."""
    return bytes((address_type & 1,)) + bytes(reversed(bytes(address)))
