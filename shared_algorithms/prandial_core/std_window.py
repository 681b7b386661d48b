"""Outliers of the three-reading standard deviation (Ahmed et al.), in fixed point.

The paper takes its quartiles from the whole series. A bridge cannot, so it keeps a histogram of the
spreads so far, whose counts are halved as it fills.

A spread is sqrt(24) times the sample SD in tenths of a mg/dL. It is at most 16,404, and its square
2.7e8, under 2**30.
"""

from prandial_core.detector import Detector
from prandial_core.portable import const
from prandial_core.sampling import GAP_S

MAX_SPREAD = const(16404)
WINDOWS_KEPT = const(4096)  # two weeks of five-minute readings

# Bins are 1 wide below 32, then 16 to an octave. The last also takes all from 2048 (42 mg/dL) up.
_BINS = const(128)

# Positions in `settings`.
_WARM_UP = const(0)  # windows to see before the quartiles are trusted
_FIXED_FENCE = const(1)  # a fence from the whole series, or -1 to use the histogram's

# Positions in `state`.
_HELD = const(0)  # readings since the last gap, counted to 2
_OLDER = const(1)
_NEWER = const(2)
_REPORTED = const(3)  # whether the present run of outliers has had its event
SPREAD = const(4)  # of the latest window, or -1 where there is none
FENCE = const(5)
_TOTAL = const(6)
_COUNTS = const(7)


class StdWindow(Detector):
    NAME = "std-window"
    ID = 2
    VERSION = 1
    SETTINGS = {"streaming": (72, -1)}  # noqa: RUF012
    DEFAULT = "streaming"

    def __init__(self, settings: tuple[int, ...]) -> None:
        if len(settings) != 2 or not 0 <= settings[_WARM_UP] <= WINDOWS_KEPT // 4:
            raise ValueError("std-window settings out of range")
        self.settings = settings
        self.state = [0] * (_COUNTS + _BINS)

    def step(self, tenths: int, elapsed_s: int, minute: int = -1) -> bool:
        state, settings = self.state, self.settings
        if elapsed_s > GAP_S:
            state[_HELD] = state[_REPORTED] = 0
        first, middle = state[_OLDER], state[_NEWER]
        state[_OLDER], state[_NEWER] = middle, tenths
        if state[_HELD] < 2:
            state[_HELD] += 1
            state[SPREAD] = -1
            return False

        a, b, c = middle - first, tenths - middle, tenths - first
        spread = state[SPREAD] = _square_root(4 * (a * a + b * b + c * c))
        if settings[_FIXED_FENCE] >= 0:
            state[FENCE] = settings[_FIXED_FENCE]
        else:
            _count(state, spread)
            lower, upper = _quartile(state, 1), _quartile(state, 3)
            state[FENCE] = upper + (3 * (upper - lower) >> 1)

        if spread <= state[FENCE] or state[_TOTAL] < settings[_WARM_UP]:
            state[_REPORTED] = 0
        elif tenths > first and not state[_REPORTED]:
            state[_REPORTED] = 1
            return True
        return False


def _square_root(value: int) -> int:
    root, bit = 0, 1 << 14
    while bit:
        if (root + bit) * (root + bit) <= value:
            root += bit
        bit >>= 1
    return root


def _count(state: list[int], spread: int) -> None:
    octave = 0
    while spread >= 32:
        spread >>= 1
        octave += 1
    state[_COUNTS + min(16 * octave + spread, _BINS - 1)] += 1
    state[_TOTAL] += 1
    if state[_TOTAL] >= WINDOWS_KEPT:
        state[_TOTAL] = 0
        for index in range(_COUNTS, _COUNTS + _BINS):
            state[index] >>= 1
            state[_TOTAL] += state[index]


def _quartile(state: list[int], which: int) -> int:
    """Interpolated within its bin. Ranks are in quarters of a window."""
    rank, index = which * state[_TOTAL], _COUNTS
    while rank >= 4 * state[index]:
        rank -= 4 * state[index]
        index += 1
    octave = max(((index - _COUNTS) >> 4) - 1, 0)
    start = index - _COUNTS - 16 * octave
    return (start << octave) + (rank << octave) // (4 * state[index])
