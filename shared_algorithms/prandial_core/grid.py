"""GRID (Harvey et al. 2014) in fixed point, with the silence that Mejia Gamarra et al. add.

Levels are tenths of a mg/dL times 256, and rates are levels a minute. The largest product is the
low pass's: the filter lags by at most 3 mg/dL/min over tau + elapsed, so with tau at its limit it
is 128 * (900 + 2100) * 2100 = 8.1e8, under 2**30.
"""

from prandial_core.detector import Detector
from prandial_core.portable import const
from prandial_core.sampling import GAP_S, MAX_ELAPSED_S, MAX_TENTHS

SCALE = const(256)
MAX_TAU_S = const(900)
_SPIKE_LEVELS_PER_S = const(128)  # 3 mg/dL a minute

# Positions in `settings`. Glucose is in tenths of a mg/dL, and rates in tenths a minute.
_TAU_S = const(0)
_FLOOR = const(1)
_RATE_OF_THREE = const(2)
_RATE_OF_TWO = const(3)
_SILENCE_S = const(4)

# Positions in `state`.
_POINTS = const(0)  # filtered points since the last gap, counted to 2
DESPIKED = const(1)
FILTERED = const(2)
RATE = const(3)
_SLOPE = const(4)  # between the last two points
_INTERVAL_S = const(5)  # between the last two points
_RUN_OF_THREE = const(6)  # consecutive rates over each threshold, counted to 3 and to 2
_RUN_OF_TWO = const(7)
FLAG = const(8)
_QUIET_S = const(9)  # silence still to pass


class Grid(Detector):
    NAME = "grid"
    ID = 1
    VERSION = 1
    SETTINGS = {  # noqa: RUF012
        "mejia-gamarra": (360, 0, 17, 19, 7200),
        "harvey": (360, 1300, 15, 16, 0),
    }
    DEFAULT = "mejia-gamarra"

    def __init__(self, settings: tuple[int, ...]) -> None:
        limits = (MAX_TAU_S, MAX_TENTHS, MAX_TENTHS, MAX_TENTHS, MAX_ELAPSED_S)
        if len(settings) != len(limits) or not all(0 <= a <= b for a, b in zip(settings, limits)):
            raise ValueError("GRID settings out of range")
        self.settings = settings
        self.state = [0] * 10

    def step(self, tenths: int, elapsed_s: int, minute: int = -1) -> bool:
        state, settings = self.state, self.settings
        state[_QUIET_S] = max(state[_QUIET_S] - elapsed_s, 0)
        if state[_POINTS] == 0 or elapsed_s > GAP_S:
            for index in range(_QUIET_S):
                state[index] = 0
            state[_POINTS] = 1
            state[DESPIKED] = state[FILTERED] = tenths * SCALE
            return False

        limit = _SPIKE_LEVELS_PER_S * elapsed_s
        state[DESPIKED] += max(-limit, min(tenths * SCALE - state[DESPIKED], limit))
        lag = state[DESPIKED] - state[FILTERED]
        change = _divide(lag * elapsed_s, settings[_TAU_S] + elapsed_s)
        state[FILTERED] += change

        slope = _divide(change * 60, elapsed_s)
        if state[_POINTS] == 2:
            # The slope, at the newest point, of the parabola through the last three.
            bend = _divide((slope - state[_SLOPE]) * elapsed_s, state[_INTERVAL_S] + elapsed_s)
            rate = state[RATE] = slope + bend
            over = rate > settings[_RATE_OF_THREE] * SCALE
            state[_RUN_OF_THREE] = min(state[_RUN_OF_THREE] + 1, 3) if over else 0
            over = rate > settings[_RATE_OF_TWO] * SCALE
            state[_RUN_OF_TWO] = min(state[_RUN_OF_TWO] + 1, 2) if over else 0
        state[_POINTS] = 2
        state[_SLOPE] = slope
        state[_INTERVAL_S] = elapsed_s

        rising = state[_RUN_OF_THREE] == 3 or state[_RUN_OF_TWO] == 2
        if not (rising and state[FILTERED] > settings[_FLOOR] * SCALE):
            state[FLAG] = 0
        elif not state[FLAG] and not state[_QUIET_S]:
            state[FLAG] = 1
            state[_QUIET_S] = settings[_SILENCE_S]
            return True
        return False


def _divide(dividend: int, divisor: int) -> int:
    """To the nearest integer, so that the filters do not drift downwards."""
    return (dividend + (divisor >> 1)) // divisor
