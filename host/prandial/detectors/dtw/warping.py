"""Dynamic time warping with a squared cost, and the average that goes with it."""

from collections.abc import Sequence

import numpy as np

from prandial.trace import Floats

_MOST_ROUNDS = 30
_SETTLED = 1e-6


def warping_costs(windows: Floats, template: Floats) -> Floats:
    """For each row, the least sum of squared differences along a warping path."""
    columns = np.ascontiguousarray(windows.T)
    row = _border(len(columns), len(windows))
    for level in template:
        row = _next_row(row, (columns - level) ** 2)
    return np.asarray(row[-1])


def _border(points: int, windows: int) -> Floats:
    """The row before the first, which makes every path start in the corner."""
    row = np.full((points + 1, windows), np.inf)
    row[0] = 0
    return row


def _next_row(above: Floats, costs: Floats) -> Floats:
    """One row of the recurrence for all windows at once: (1 + points, windows)."""
    row = np.full_like(above, np.inf)
    from_above = np.minimum(above[:-1], above[1:])
    for point, cost in enumerate(costs):
        np.add(cost, np.minimum(from_above[point], row[point]), out=row[point + 1])
    return row


def barycentre(examples: Sequence[Floats], start: Floats) -> Floats:
    """DTW barycentre averaging (DBA): align all examples, average what each point met, repeat."""
    lengths = sorted({len(example) for example in examples})
    groups = [np.array([e for e in examples if len(e) == length]) for length in lengths]
    average = start
    for _ in range(_MOST_ROUNDS):
        sums, counts = np.sum([_aligned(group, average) for group in groups], axis=0)
        before, average = average, sums / counts
        if np.abs(average - before).max() < _SETTLED:
            break
    return average


def _aligned(examples: Floats, template: Floats) -> Floats:
    """The sum and the number of the values that the best paths pair with each template point."""
    rows = [_border(examples.shape[1], len(examples))]
    for level in template:
        rows.append(_next_row(rows[-1], (examples.T - level) ** 2))
    table = np.array(rows)

    totals = np.zeros((2, len(template)))
    who = np.arange(len(examples))
    i, j = np.full_like(who, len(template)), np.full_like(who, examples.shape[1])
    while len(who):
        totals[0] += np.bincount(i - 1, examples[who, j - 1], len(template))
        totals[1] += np.bincount(i - 1, minlength=len(template))
        step = np.argmin([table[i - 1, j - 1, who], table[i - 1, j, who], table[i, j - 1, who]], 0)
        i, j = i - (step != 2), j - (step != 1)
        who, i, j = who[i > 0], i[i > 0], j[i > 0]
    return totals
