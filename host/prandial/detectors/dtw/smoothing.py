"""What both the examples and the windows go through before they are compared."""

import numpy as np
from scipy.signal import savgol_filter

from prandial.trace import Floats, Trace

FILTER_POINTS = 25  # 125 minutes
_DEGREE = 3


def usable_stretches(trace: Trace) -> list[Trace]:
    """The stretches between gaps, at five-minute steps. Those shorter than the filter drop out."""
    return [stretch for stretch in trace.regular() if len(stretch) >= FILTER_POINTS]


def smoothed(mgdl: Floats) -> Floats:
    """Savitzky-Golay along each row. Near an end, the values lie on the nearest whole fit."""
    return np.asarray(savgol_filter(mgdl, FILTER_POINTS, _DEGREE))


def scaled(mgdl: Floats) -> Floats:
    """Each row from 0 to 1. No row may be flat."""
    return np.asarray((mgdl - mgdl.min(-1, keepdims=True)) / np.ptp(mgdl, axis=-1, keepdims=True))
