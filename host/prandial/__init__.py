"""Find meals in continuous glucose monitor data. Only the names below are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prandial.analysis.timing import meal_times
    from prandial.detectors import detect
    from prandial.errors import PrandialError, PrandialWarning
    from prandial.inputs import read, read_all
    from prandial.recording import Profile, Recording
    from prandial.study import Study

__all__ = [
    "PrandialError",
    "PrandialWarning",
    "Profile",
    "Recording",
    "Study",
    "detect",
    "meal_times",
    "read",
    "read_all",
]

# Imported on first use, so that `prandial --help` does not wait for pandas.
_HOMES = {
    "PrandialError": "errors",
    "PrandialWarning": "errors",
    "Profile": "recording",
    "Recording": "recording",
    "Study": "study",
    "detect": "detectors",
    "meal_times": "analysis.timing",
    "read": "inputs",
    "read_all": "inputs",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'prandial' has no attribute {name!r}")
    return getattr(import_module(f"prandial.{_HOMES[name]}"), name)
