"""The hardware that board.json describes: one of the files in board_configs/."""

import machine

from bridge import files


class Board:
    def __init__(self) -> None:
        values = files.load("board.json")
        if not values:
            raise ValueError("board.json is missing: copy one from board_configs/")
        self.journal_bytes: int = values["journal_bytes"]
        self._alert_level = 1 if values["alert"]["active_high"] else 0
        self._alert = machine.Pin(
            values["alert"]["pin"], machine.Pin.OUT, value=1 - self._alert_level
        )

    def set_alert(self, on: bool) -> None:
        self._alert.value(self._alert_level if on else 1 - self._alert_level)
