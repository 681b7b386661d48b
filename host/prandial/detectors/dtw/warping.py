"""Dynamic time warping with a squared cost, and the average that goes with it.

The cells on one anti-diagonal of the recurrence do not depend on each other, so each step fills a
whole anti-diagonal for all windows at once.
"""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from prandial.trace import Floats

_BLOCK = 128  # examples at a time: an alignment keeps its whole table
_MOST_ROUNDS = 30
_SETTLED = 1e-6


def warping_costs(windows: Floats, template: Floats) -> Floats:
    """For each row, the least sum of squared differences along a warping path."""
    (last,) = deque(_diagonals(windows, template), maxlen=1)
    return np.asarray(last[-1])


def _diagonals(windows: Floats, template: Floats) -> Iterator[Floats]:
    """Row i of diagonal i + j: the costs of the first i template points and j window points."""
    columns = np.ascontiguousarray(windows.T)
    older, old = np.full((2, len(template) + 1, len(windows)), np.inf)
    older[0] = 0
    yield from (older, old)
    for k in range(2, len(template) + len(columns) + 1):
        low, high = max(1, k - len(columns)), min(len(template), k - 1)
        rows, above = slice(low, high + 1), slice(low - 1, high)
        costs = (columns[k - high - 1 : k - low][::-1] - template[above, None]) ** 2
        new = np.full_like(old, np.inf)
        new[rows] = costs + np.minimum(older[above], np.minimum(old[above], old[rows]))
        older, old = old, new
        yield new


def barycentre(examples: Sequence[Floats], start: Floats) -> Floats:
    """DTW barycentre averaging (DBA): align all examples, average what each point met, repeat."""
    blocks = [examples[first : first + _BLOCK] for first in range(0, len(examples), _BLOCK)]
    average = start
    for _ in range(_MOST_ROUNDS):
        sums, counts = np.sum([_aligned(block, average) for block in blocks], axis=0)
        before, average = average, sums / counts
        if np.abs(average - before).max() < _SETTLED:
            break
    return average


def _aligned(examples: Sequence[Floats], template: Floats) -> Floats:
    """The sum and the number of the values that the best paths pair with each template point."""
    j = np.array([len(example) for example in examples])
    # Padding is harmless: each path is traced back from its own example's last point.
    padded = np.zeros((len(examples), j.max()))
    padded[np.arange(j.max()) < j[:, None]] = np.concatenate(examples)
    table = np.array(list(_diagonals(padded, template)))

    totals = np.zeros((2, len(template)))
    who, i = np.arange(len(examples)), np.full_like(j, len(template))
    while len(who):
        totals[0] += np.bincount(i - 1, padded[who, j - 1], len(template))
        totals[1] += np.bincount(i - 1, minlength=len(template))
        k = i + j
        both, up, left = table[k - 2, i - 1, who], table[k - 1, i - 1, who], table[k - 1, i, who]
        step = np.argmin([both, up, left], axis=0)
        i, j = i - (step != 2), j - (step != 1)
        who, i, j = who[i > 0], i[i > 0], j[i > 0]
    return totals
