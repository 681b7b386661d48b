"""Prandial's own live detector: a small integer network that decides, at each rise, to alert.

A weight is a byte, in 64ths about 128. Each unit's row ends in its bias, which counts double. No
unit is over MOST, so no sum is over 36 * 128 * 8191 = 3.8e7.
"""

from prandial_core import sentinel_weights, wearer
from prandial_core.detector import Detector
from prandial_core.portable import const
from prandial_core.wearer import AGE, INPUTS, NO_CLOCK, ONE

SIZES = (INPUTS, 34, 16, 5)
MOST = const(8191)
# The outputs are for an alert 1 to 5 times this many steps after the last. None comes sooner.
AGE_STEPS = const(9)
OLDEST = const(45)
RESTING = const(-32768)  # the urge while the network is not asked

_THRESHOLD = const(0)
_THRESHOLD_WITH_NO_CLOCK = const(1)


class Sentinel(Detector):
    NAME = "sentinel"
    ID = 3
    VERSION = 1
    # Two thresholds, then the weights' CRC, so that no checkpoint continues on other weights.
    SETTINGS = sentinel_weights.SETTINGS
    DEFAULT = "usual"
    USES_CLOCK = True

    def __init__(self, settings: tuple[int, ...], weights: bytes | None = None) -> None:
        if weights is None and settings[2:] != self.SETTINGS[self.DEFAULT][2:]:
            raise ValueError("unknown detector or version")
        self.settings, self._weights = settings, weights or sentinel_weights.WEIGHTS
        self.state = wearer.first_state()
        self.state[AGE] = OLDEST
        self._layers = [[0] * size for size in SIZES]
        self.urge = RESTING  # at the last reading; no part of the state

    def step(self, tenths: int, elapsed_s: int, minute: int = NO_CLOCK) -> bool:
        state, layers = self.state, self._layers
        wearer.take(state, tenths, elapsed_s, minute)
        age = state[AGE] = min(state[AGE] + wearer.steps_in(elapsed_s), OLDEST)
        self.urge = RESTING
        if age < AGE_STEPS or not wearer.is_rising(state):
            return False
        wearer.describe(state, elapsed_s, minute, layers[0])
        at = _layer(self._weights, 0, layers[0], layers[1], 0)
        at = _layer(self._weights, at, layers[1], layers[2], 0)
        _layer(self._weights, at, layers[2], layers[3], -MOST)
        self.urge = urge_at(age, layers[3])
        if self.urge <= self.settings[_THRESHOLD_WITH_NO_CLOCK if minute < 0 else _THRESHOLD]:
            return False
        state[AGE] = 0
        return True


def urge_at(age: int, outputs: list[int]) -> int:
    """On the straight line between the two outputs that this age lies between."""
    first = min(age // AGE_STEPS - 1, 3)
    past = age - AGE_STEPS * (first + 1)
    return (outputs[first] * (AGE_STEPS - past) + outputs[first + 1] * past) // AGE_STEPS


def _layer(weights: bytes, at: int, inputs: list[int], outputs: list[int], least: int) -> int:
    for unit in range(len(outputs)):
        total = 0
        for value in inputs:
            total += (weights[at] - 128) * value
            at += 1
        outputs[unit] = max(least, min((total + (weights[at] - 128) * 2 * ONE) >> 6, MOST))
        at += 1
    return at
