"""As much of the ESP32's `network` as the firmware uses."""

import wire

STA_IF = 0
_JOIN_MS = 2000


class _Station:
    def __init__(self) -> None:
        self._is_active = False
        self._wanted: tuple[str, str] | None = None
        self._asked_ms = 0

    def active(self, is_active: bool) -> None:
        self._is_active, self._wanted = is_active, None
        wire.call("network", "switch", is_active)

    def connect(self, name: str, password: str) -> None:
        if not self._is_active:
            raise OSError("Wifi Not Started")
        self._wanted, self._asked_ms = (name, password), wire.uptime_ms

    def disconnect(self) -> None:
        self._wanted = None

    def isconnected(self) -> bool:
        if not self._wanted or wire.uptime_ms - self._asked_ms < _JOIN_MS:
            return False
        return bool(wire.call("network", "join", *self._wanted))

    def ifconfig(self) -> tuple[str, ...]:
        """Address, mask, gateway and name server."""
        return "127.0.0.2", "255.0.0.0", "127.0.0.1", "127.0.0.1"


_station = _Station()


def WLAN(interface: int) -> _Station:  # noqa: N802 (the port's name)
    return _station
