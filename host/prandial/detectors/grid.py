"""GRID, exactly as the bridge runs it."""

from prandial.detectors.interface import Meals, Method, Request
from prandial.detectors.streaming import stream
from prandial_core.grid import FILTERED, RATE, SCALE, Grid


def find(request: Request) -> Meals:
    run = stream(Grid(Grid.SETTINGS[request.settings]), request.trace, FILTERED, RATE)
    filtered, rate = run.states.T / (10 * SCALE)
    trace = {"time": run.seconds, "smoothed_mgdl": filtered, "mgdl_per_min": rate}
    return Meals(run.events, run.events, evidence={"trace": trace})


METHOD = Method(
    find,
    {
        "mejia-gamarra": "1.7 and 1.9 mg/dL/min, then 120 minutes of silence",
        "harvey": "1.5 and 1.6 mg/dL/min above 130 mg/dL, with no silence",
    },
    live=tuple(Grid.SETTINGS),
    gives_start=False,
)
