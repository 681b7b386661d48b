"""Ahmed's outliers, as the bridge finds them or with the paper's whole-series fence."""

import numpy as np

from prandial.detectors.interface import Meals, Method, Request
from prandial.detectors.streaming import steps, stream
from prandial.trace import Trace
from prandial_core.std_window import MAX_SPREAD, SPREAD, StdWindow


def whole_series_fence(trace: Trace) -> int:
    """Q3 + 1.5 IQR of every window's spread, in the core detector's unit."""
    detector = StdWindow((0, MAX_SPREAD))
    spreads = np.array([detector.state[SPREAD] for _ in steps(detector, trace.thinned())])
    spreads = spreads[spreads >= 0]
    if not len(spreads):
        return MAX_SPREAD
    lower, upper = np.percentile(spreads, [25, 75])
    return int(upper + 1.5 * (upper - lower))


def find(request: Request) -> Meals:
    if request.settings in StdWindow.SETTINGS:
        return stream(StdWindow(StdWindow.SETTINGS[request.settings]), request.trace)
    detector = StdWindow((0, whole_series_fence(request.trace)))
    return Meals(time=stream(detector, request.trace).time)


METHOD = Method(
    find,
    {
        "streaming": "the fence from the readings so far, as on the bridge",
        "whole-series": "the fence from the whole record, as in the paper",
    },
)
