"""The Bluetooth stack's keys. MicroPython leaves storing them to the firmware."""

import asyncio

from bridge import files

_PATH = "bonds.json"


class Bonds:
    """`get` and `put` run in the radio's handler, so the writing is left to a task."""

    def __init__(self) -> None:
        stored = files.load(_PATH).get("secrets", [])
        self._secrets = {(kind, bytes.fromhex(a)): bytes.fromhex(b) for kind, a, b in stored}
        self._changed = asyncio.ThreadSafeFlag()

    def get(self, kind: int, index: int, key: bytes | None) -> bytes | None:
        if key is not None:
            return self._secrets.get((kind, bytes(key)))
        of_kind = [value for (its_kind, _), value in self._secrets.items() if its_kind == kind]
        return of_kind[index] if index < len(of_kind) else None

    def put(self, kind: int, key: bytes, value: bytes | None) -> bool:
        """A value of None deletes."""
        if value is not None:
            self._secrets[kind, bytes(key)] = bytes(value)
        elif self._secrets.pop((kind, bytes(key)), None) is None:
            return False
        self._changed.set()
        return True

    def forget(self, address: bytes) -> None:
        # NimBLE keys a bond by the address type and then the address, low byte first.
        for kind, key in list(self._secrets):
            if key[1:] == bytes(reversed(address)):
                self.put(kind, key, None)

    async def run(self) -> None:
        while True:
            await self._changed.wait()
            secrets = [(kind, a.hex(), b.hex()) for (kind, a), b in list(self._secrets.items())]
            files.save(_PATH, {"version": 1, "secrets": secrets})
