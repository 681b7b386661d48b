"""Owns the BLE stack and its one event handler.

Handlers run on the stack's own task, with about 5 kB of stack. They copy what they need, because
an event's buffers die on return, set a flag, and leave flash and waiting to the tasks.
"""

import asyncio

import bluetooth

from bridge.bonds import Bonds, bond_key
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable  # noqa: UP035 (the MicroPython stubs have it only here)

    Listener = Callable[[int, Any], int | None]

DISPLAY_ONLY = const(0)
KEYBOARD_ONLY = const(2)
NO_INPUT_OUTPUT = const(3)

_IRQS_CONNECT = (1, 7)
_IRQS_DISCONNECT = (2, 8)
_IRQ_GET_SECRET = const(29)
_IRQ_SET_SECRET = const(30)
_MTU = const(247)


class Radio:
    def __init__(self, ble: bluetooth.BLE, bonds: Bonds) -> None:
        self.ble = ble
        self.bonds = bonds
        self.listeners: list[Listener] = []
        self._links: set[int] = set()
        self._fault: Exception | None = None
        self._faulted = asyncio.ThreadSafeFlag()
        # The stack asks for its keys as it starts, so the handler comes first.
        ble.irq(self._handle)
        ble.active(True)
        ble.config(mtu=_MTU, bond=True, mitm=True, le_secure=True, io=DISPLAY_ONLY)

    async def run(self) -> None:
        """Raises, as a task, whatever went wrong in the handler."""
        while not self._fault:
            await self._faulted.wait()
        raise self._fault

    def _handle(self, event: int, data: "Any") -> "Any":
        try:
            if event == _IRQ_GET_SECRET:
                return self.bonds.get(data[0], data[1], data[2])
            if event == _IRQ_SET_SECRET:
                return self.bonds.put(data[0], data[1], data[2])
            for listener in self.listeners:
                answer = listener(event, data)
                if answer is not None:
                    return answer
            if event in _IRQS_CONNECT:
                self._links.add(data[0])
            elif event in _IRQS_DISCONNECT:  # the listeners have had their chance to admit it
                self._links.discard(data[0])
                self.bonds.unstage(bond_key(data[1], data[2]))
                if not self._links:
                    self.bonds.unstage_all()
        except Exception as error:  # left uncaught, it would silently disable the handler
            self._fault = error
            self._faulted.set()
        return None
