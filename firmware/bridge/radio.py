"""Owns the BLE stack and its one event handler.

Handlers run on the stack's own task, with about 5 kB of stack. They copy what they need, because
an event's buffers die on return, set a flag, and leave flash and waiting to the tasks.
"""

import asyncio

import bluetooth

from bridge.bonds import Bonds
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable  # noqa: UP035 (the MicroPython stubs have it only here)

    Listener = Callable[[int, Any], int | None]

DISPLAY_ONLY = const(0)
KEYBOARD_ONLY = const(2)
NO_INPUT_OUTPUT = const(3)

_IRQ_GET_SECRET = const(29)
_IRQ_SET_SECRET = const(30)
_MTU = const(247)


class Radio:
    def __init__(self, ble: bluetooth.BLE, bonds: Bonds) -> None:
        self.ble = ble
        self.bonds = bonds
        self.listeners: list[Listener] = []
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
        except Exception as error:  # left uncaught, it would silently disable the handler
            self._fault = error
            self._faulted.set()
        return None
