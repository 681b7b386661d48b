"""What lasts through a reset or deep sleep, in RTC memory, and is lost with the RTC's count."""

import json
import time

import machine

from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LONGEST_STOP_S = const(90000)


class Retained:
    def __init__(self) -> None:
        self._rtc = machine.RTC()
        self.values: dict[str, Any] = {}
        try:
            values = json.loads(bytes(self._rtc.memory()))
            # Tools such as Thonny set the RTC, and then what was counted from it is worthless.
            if 0 <= int(time.time()) - values["rtc"] <= _LONGEST_STOP_S:
                self.values = values
        except (ValueError, KeyError, TypeError):
            pass

    def save(self) -> None:
        self.values["rtc"] = int(time.time())
        self._rtc.memory(json.dumps(self.values, separators=(",", ":")).encode())
