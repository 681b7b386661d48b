"""Puts the parts together, and routes the firmware's calls to them."""

from typing import Any

from bumble import gatt

from prandial.virtual.air import Air
from prandial.virtual.ble.client import Client
from prandial.virtual.ble.context import Ask, Context, Tell, decode
from prandial.virtual.ble.gap import Gap
from prandial.virtual.ble.security import FirmwareKeys, Pairing
from prandial.virtual.ble.server import Server
from prandial.virtual.node import Node

_DEFAULT_MTU = 256


class BleStack:
    def __init__(self, air: Air, address: str, tell: Tell, ask: Ask) -> None:
        self._context = context = Context(tell, ask)
        context.node = Node(air, "MPY ESP32", address, FirmwareKeys(context))
        context.node.gatt_server.max_mtu = _DEFAULT_MTU
        self._pairing = Pairing(context)
        self._parts = (self, Gap(context), self._pairing, Server(context), Client(context))

    def call(self, name: str, arguments: list[Any]) -> Any:
        self._context.is_in_use |= name in ("gap_scan", "gap_advertise", "gap_connect")
        part = next(part for part in self._parts if hasattr(part, name))
        return getattr(part, name)(*decode(arguments))

    def configure(self, name: str, value: Any) -> None:
        server = self._context.node.gatt_server
        if name == "mtu":
            server.max_mtu = value
        elif name == "gap_name":
            for attribute in server.attributes:
                if attribute.type == gatt.GATT_DEVICE_NAME_CHARACTERISTIC:
                    attribute.value = value.encode()
        else:
            self._pairing.configure(name, value)

    def close(self) -> None:
        self._context.close()
