"""Find meals in continuous glucose monitor data. Only the names below are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prandial.analysis.audit import audit
    from prandial.analysis.availability import availability, daily_availability
    from prandial.analysis.evaluation import evaluate
    from prandial.analysis.metrics import agp, consensus_metrics
    from prandial.analysis.routine import meal_routine
    from prandial.analysis.timing import bolus_habits, explain_times, meal_times
    from prandial.detectors import detect, explain
    from prandial.errors import PrandialError, PrandialWarning
    from prandial.inputs import read, read_all
    from prandial.recording import Profile, Recording
    from prandial.simulation.experiment import closed_loop
    from prandial.simulation.front import simulate
    from prandial.study import Study

__all__ = [
    "PrandialError",
    "PrandialWarning",
    "Profile",
    "Recording",
    "Study",
    "agp",
    "audit",
    "availability",
    "bolus_habits",
    "closed_loop",
    "consensus_metrics",
    "daily_availability",
    "detect",
    "evaluate",
    "explain",
    "explain_times",
    "meal_routine",
    "meal_times",
    "read",
    "read_all",
    "simulate",
]

# Imported on first use, so that `prandial --help` does not wait for pandas.
_HOMES = {
    "PrandialError": "errors",
    "PrandialWarning": "errors",
    "Profile": "recording",
    "Recording": "recording",
    "Study": "study",
    "agp": "analysis.metrics",
    "audit": "analysis.audit",
    "availability": "analysis.availability",
    "bolus_habits": "analysis.timing",
    "closed_loop": "simulation.experiment",
    "consensus_metrics": "analysis.metrics",
    "daily_availability": "analysis.availability",
    "detect": "detectors",
    "evaluate": "analysis.evaluation",
    "explain": "detectors",
    "explain_times": "analysis.timing",
    "meal_routine": "analysis.routine",
    "meal_times": "analysis.timing",
    "read": "inputs",
    "read_all": "inputs",
    "simulate": "simulation.front",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'prandial' has no attribute {name!r}")
    return getattr(import_module(f"prandial.{_HOMES[name]}"), name)
