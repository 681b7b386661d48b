"""The wearer's settings, from config.json."""

from bridge import files
from prandial_core.detector import Detector
from prandial_core.runner import DETECTORS

_VERSION = 1


class Config:
    """A faulty file is reported and the bridge runs without a source, so it can still be synced."""

    def __init__(self) -> None:
        self.source = ""
        self.sensor_name = ""
        self.sensor_pin: int | None = None
        self._chosen: dict[str, str] = {}
        try:
            self._load()
        except ValueError as error:
            print("No readings will be taken:", error)

    def detectors(self) -> list[Detector]:
        return [
            kind(kind.SETTINGS[self._chosen.get(kind.NAME, kind.DEFAULT)]) for kind in DETECTORS
        ]

    def _load(self) -> None:
        values = files.load("config.json")
        if values.get("version", _VERSION) != _VERSION:
            raise ValueError("config.json is from a newer firmware")
        chosen = values.get("detectors", {})
        known = [(kind.NAME, name) for kind in DETECTORS for name in kind.SETTINGS]
        if not isinstance(chosen, dict) or not all(pair in known for pair in chosen.items()):
            raise ValueError("config.json names an unknown detector or settings")
        self._chosen = chosen
        # A bridge that took any sensor in range could log a stranger's glucose.
        name, pin = values.get("sensor_name"), values.get("sensor_pin")
        if not name or not isinstance(name, str):
            raise ValueError("config.json needs the sensor's advertised name as sensor_name")
        if pin is not None and not (str(pin).isdigit() and len(str(pin)) <= 6):
            raise ValueError("sensor_pin in config.json is not a number of up to six digits")
        self.sensor_name = name
        self.sensor_pin = None if pin is None else int(pin, 10) if isinstance(pin, str) else pin
        self.source = str(values.get("source", "cgms"))
