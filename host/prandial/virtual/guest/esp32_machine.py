"""As much of the ESP32's `machine` as the firmware uses."""

import wire

_RTC_MEMORY_BYTES = 2048


class Pin:
    OUT = 3

    def __init__(self, number: int, mode: int, value: int = 0) -> None:
        self._number = number
        self.value(value)

    def value(self, level: int) -> None:
        wire.call("pin", self._number, level)


class RTC:
    def memory(self, data: bytes | None = None) -> bytes | None:
        if data is None:
            return bytes.fromhex(wire.call("rtc_memory", None))
        if len(data) > _RTC_MEMORY_BYTES:
            raise ValueError("buffer too long")
        wire.call("rtc_memory", data.hex())
        return None


def reset_cause() -> int:
    cause: int = wire.call("reset_cause")
    return cause


def reset() -> None:
    wire.call("reset")
