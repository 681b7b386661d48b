"""What `sentinel` knows of its wearer, and the inputs that it makes of that.

Glucose is in tenths of a mg/dL, on five-minute steps. Running means carry eight more bits, which
makes 3e6 at most, and no product is over 2e7. An input has ONE for 1, and lies within 4 of 0.
"""

from prandial_core.portable import const
from prandial_core.sampling import GAP_S, PERIOD_S

ONE = const(256)
NO_CLOCK = const(-1)

# Positions in the state.
AGE = const(0)  # steps since the last detection; the detector's own
_RUN = const(1)  # steps since the last gap
_STEPS = const(2)  # ever, counted until the means are at their slowest
_SWING = const(3)  # the usual size of a quarter of an hour's change
_MEAN = const(4)
_SPREAD = const(5)  # the usual distance from the mean
_LATELY = const(6)  # the mean of about four hours
_RISEN_2_H = const(7)
_RISEN_6_H = const(8)
_JITTER = const(9)  # the usual size of a reading's bend, which is mostly the sensor's noise
_NOW = const(10)  # and the two hours before
_ROUTINE = const(35)  # the usual rise in each half hour of the day

# Positions in the inputs.
TRAITS = const(18)  # two
SPARSE = const(22)
USUAL_RISES = const(24)  # five. These and the rest are 0 with no clock.
WAVES = const(29)
INPUTS = const(35)

_LAGS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 24)
_GAINS = (512, 512, 512, 512, 512, 512, 338, 338, 338, 265, 265, 175)  # 2 / span ** 0.6
_SLOTS = const(48)
_SLOWEST = const(864)  # three days
_MOST_STEPS = const(3456)
_FIRST_SWING = const(70)
_FIRST_SPREAD = const(250)
_FIRST_JITTER = const(30)
_USUAL_RISE = const(1840)  # 0.45 swings, in 4096ths
_LEAST_RISE = const(80)  # over the lowest of the last 45 minutes
_JITTERS_IN_A_RISE = const(3)


def first_state() -> list[int]:
    state = [0] * _ROUTINE + [_USUAL_RISE] * _SLOTS
    state[_SWING], state[_SPREAD] = _FIRST_SWING << 8, _FIRST_SPREAD << 8
    state[_JITTER] = _FIRST_JITTER << 8
    state[_RISEN_2_H] = state[_RISEN_6_H] = _USUAL_RISE
    return state


def steps_in(elapsed_s: int) -> int:
    return max((elapsed_s + PERIOD_S // 2) // PERIOD_S, 1)


def take(state: list[int], tenths: int, elapsed_s: int, minute: int) -> None:
    """Slower readings are joined by straight lines. A gap keeps only the slow means."""
    if elapsed_s > GAP_S or not state[_STEPS]:
        for place in range(_NOW, _ROUTINE):
            state[place] = tenths
        state[_RUN], state[_LATELY] = 0, tenths << 8
        _learn(state, NO_CLOCK)
        return
    steps, before = steps_in(elapsed_s), state[_NOW]
    for step in range(1, steps + 1):
        for place in range(_ROUTINE - 1, _NOW, -1):
            state[place] = state[place - 1]
        state[_NOW] = before + (tenths - before) * step // steps
        state[_RUN] = min(state[_RUN] + 1, 3)
        _learn(state, NO_CLOCK if minute < 0 else (minute - 5 * (steps - step)) % 1440 // 30)


def is_rising(state: list[int]) -> bool:
    """The evidence that no hour of the day can stand in for."""
    now = state[_NOW]
    if state[_RUN] < 3 or now < state[_NOW + 1] or now <= state[_NOW + 3]:
        return False
    lowest = now
    for place in range(_NOW + 1, _NOW + 10):
        lowest = min(lowest, state[place])
    return now - lowest >= max(_LEAST_RISE, _JITTERS_IN_A_RISE * state[_JITTER] >> 8)


def describe(state: list[int], elapsed_s: int, minute: int, inputs: list[int]) -> None:
    now, swing, spread = state[_NOW], (state[_SWING] >> 8) + 10, (state[_SPREAD] >> 8) + 30
    for place in range(len(_GAINS)):
        change = state[_NOW + _LAGS[place]] - state[_NOW + _LAGS[place + 1]]
        inputs[place] = _bounded(change * _GAINS[place], swing)
    inputs[12] = _bounded((now - state[_NOW + 3]) * ONE, 80)
    inputs[13] = _bounded((now - state[_NOW + 6]) * ONE, 140)
    inputs[14] = _bounded((state[_NOW + 3] - state[_NOW + 9]) * ONE, 140)
    inputs[15] = _bounded((now - 1300) * ONE, 450)
    inputs[16] = _bounded(now * ONE - state[_MEAN], spread)
    inputs[17] = _bounded(3 * (now * ONE - state[_LATELY]), 2 * spread)
    inputs[TRAITS] = 4 * ONE * (swing - _FIRST_SWING) // (swing + _FIRST_SWING)
    inputs[TRAITS + 1] = 3 * ONE * (spread - _FIRST_SPREAD) // (spread + _FIRST_SPREAD)
    inputs[20] = _bounded(3 * (state[_RISEN_2_H] - _USUAL_RISE), 16)
    inputs[21] = _bounded(5 * (state[_RISEN_6_H] - _USUAL_RISE), 16)
    inputs[SPARSE] = ONE if steps_in(elapsed_s) > 1 else 0
    inputs[23] = _bounded(4 * state[_JITTER], swing) - ONE
    for place in range(5):
        usual = state[_ROUTINE + (minute // 30 + place - 2) % _SLOTS]
        inputs[USUAL_RISES + place] = 0 if minute < 0 else _bounded(usual - _USUAL_RISE, 4)
    for place in range(6):
        inputs[WAVES + place] = 0 if minute < 0 else wave(minute, place)


def wave(minute: int, which: int) -> int:
    """Nearly the sine and the cosine of one, two and four turns a day. It takes arrays too."""
    phase = ((minute << (which >> 1)) + 360 * (which & 1)) % 1440
    return (1 - 2 * (phase // 720)) * (phase % 720 * (720 - phase % 720) // 506)


def _learn(state: list[int], slot: int) -> None:
    """Each mean is a plain one at first, and forgets only once it has enough."""
    steps = state[_STEPS] = min(state[_STEPS] + 1, _MOST_STEPS)
    level, change = state[_NOW] << 8, state[_NOW] - state[_NOW + 3]
    _follow(state, _SWING, abs(change) << 8, min(steps + 36, _SLOWEST))
    _follow(state, _MEAN, level, min(steps, _SLOWEST))
    _follow(state, _SPREAD, abs(level - state[_MEAN]), min(steps + 72, _SLOWEST))
    bend = state[_NOW] - 2 * state[_NOW + 1] + state[_NOW + 2]
    _follow(state, _JITTER, abs(bend) << 8, min(steps + 12, _SLOWEST))
    _follow(state, _LATELY, level, 48)
    rise = min(max(change, 0) * ONE // ((state[_SWING] >> 8) + 10), 3 * ONE) << 4
    _follow(state, _RISEN_2_H, rise, 24)
    _follow(state, _RISEN_6_H, rise, 72)
    if slot >= 0:
        _follow(state, _ROUTINE + slot, rise, 12 + steps // _SLOTS)


def _follow(state: list[int], place: int, value: int, steps: int) -> None:
    state[place] += (value - state[place] + (steps >> 1)) // steps


def _bounded(dividend: int, divisor: int) -> int:
    """The quotient where it is small, and never over 3 * ONE."""
    value = dividend // divisor
    size = min(abs(value), 20000)
    size = 3 * ONE * size // (3 * ONE + size)
    return size if value > 0 else -size
