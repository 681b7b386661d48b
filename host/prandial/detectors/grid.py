"""GRID, exactly as the bridge runs it."""

from prandial.detectors.interface import Meals, Method, Request
from prandial.detectors.streaming import stream
from prandial_core.grid import Grid


def find(request: Request) -> Meals:
    return stream(Grid(Grid.SETTINGS[request.settings]), request.trace)


METHOD = Method(
    find,
    {
        "mejia-gamarra": "1.7 and 1.9 mg/dL/min, then 120 minutes of silence",
        "harvey": "1.5 and 1.6 mg/dL/min above 130 mg/dL, with no silence",
    },
)
