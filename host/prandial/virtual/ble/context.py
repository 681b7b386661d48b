"""What the parts of the stack share: the node, and the way to the firmware."""

from collections.abc import Awaitable, Callable
from errno import ENOTCONN
from typing import Any

from bumble import core, hci
from bumble.device import Connection

from prandial.virtual.node import Node

Tell = Callable[[int, list[Any]], None]
Ask = Callable[[int, list[Any]], Awaitable[Any]]


class Context:
    node: Node

    def __init__(self, tell: Tell, ask: Ask) -> None:
        self._tell, self._ask = tell, ask
        self._closed = False
        self.is_in_use = False  # it has scanned, advertised or connected

    def tell(self, code: int, *data: Any) -> None:
        if not self._closed:
            self._tell(code, encode(data))

    async def ask(self, code: int, *data: Any) -> Any:
        """Raise an event whose handler's return value matters."""
        return None if self._closed else decode(await self._ask(code, encode(data)))

    def connection(self, handle: int) -> Connection:
        if handle not in self.node.connections:
            raise OSError(ENOTCONN, "not connected")
        return self.node.connections[handle]

    def close(self) -> None:
        self._closed = True
        self.node.vanish()


def address_fields(address: hci.Address) -> tuple[int, bytes]:
    return address.address_type & 1, bytes(address)[::-1]


def encode(value: Any) -> Any:
    if isinstance(value, core.UUID):
        return {"uuid": bytes(value).hex()}
    if isinstance(value, bytes | bytearray):
        return {"bytes": value.hex()}
    return [encode(item) for item in value] if isinstance(value, list | tuple) else value


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "uuid" in value:
        return core.UUID.from_bytes(bytes.fromhex(value["uuid"]))
    return bytes.fromhex(value["bytes"])
