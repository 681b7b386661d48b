"""Runs one of the bridge's detectors over a whole trace."""

from collections.abc import Iterator

import numpy as np

from prandial.detectors.interface import Meals
from prandial.trace import Trace
from prandial_core.detector import Detector
from prandial_core.runner import Runner


def steps(detector: Detector, trace: Trace) -> Iterator[bool]:
    """Whether each reading shows a meal. The detector's state can be read between them."""
    runner = Runner(detector)
    times = (trace.seconds - trace.seconds[:1]).tolist()
    tenths = np.rint(trace.mgdl * 10).astype(np.int64).tolist()
    return map(runner.feed, times, tenths)


def stream(detector: Detector, trace: Trace) -> Meals:
    times = trace.seconds[np.fromiter(steps(detector, trace), bool, len(trace))]
    return Meals(time=times, detected_at=times)
