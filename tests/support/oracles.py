"""The two detectors in floating point, from the papers. They share nothing with the core."""

import numpy as np

MEJIA_GAMARRA = {"floor": 0, "three": 1.7, "two": 1.9, "silence": 120}
HARVEY = {"floor": 130, "three": 1.5, "two": 1.6, "silence": 0}


def grid(minutes, mgdl, floor, three, two, silence, tau=6.0):
    """The indices of the events."""
    events, up = [], False
    for k, (t2, value) in enumerate(zip(minutes, mgdl, strict=True)):
        if k == 0 or t2 - minutes[k - 1] > 35:
            despiked, points, rates, up = value, [(t2, value)], [], False
            continue
        dt = t2 - minutes[k - 1]
        despiked += np.clip(value - despiked, -3 * dt, 3 * dt)
        a = dt / (tau + dt)
        points = [*points[-2:], (t2, a * despiked + (1 - a) * points[-1][1])]
        if len(points) == 3:
            (t0, g0), (t1, g1), (_, g2) = points
            rates.append(
                g0 * (t2 - t1) / ((t0 - t1) * (t0 - t2))
                + g1 * (t2 - t0) / ((t1 - t0) * (t1 - t2))
                + g2 * (2 * t2 - t0 - t1) / ((t2 - t0) * (t2 - t1))
            )
        flag = points[-1][1] > floor and (
            (len(rates) >= 3 and min(rates[-3:]) > three)
            or (len(rates) >= 2 and min(rates[-2:]) > two)
        )
        if flag and not up and (not events or t2 - minutes[events[-1]] >= silence - 1e-6):
            events.append(k)
            up = True
        up = up and flag
    return events


def window_sds(minutes, mgdl):
    """The SD of the window that ends at each reading; NaN if it would span a gap."""
    sds = np.full(len(mgdl), np.nan)
    sds[2:] = np.lib.stride_tricks.sliding_window_view(mgdl, 3).std(axis=1, ddof=1)
    gap = np.diff(minutes) > 35
    sds[2:][gap[1:] | gap[:-1]] = np.nan
    return sds


def fence(sds):
    lower, upper = np.nanpercentile(sds, [25, 75])
    return upper + 1.5 * (upper - lower)


def std_window(minutes, mgdl):
    """With the whole-series fence: the first rising window of each run of outliers."""
    sds = window_sds(minutes, mgdl)
    outlier = sds > fence(sds)
    run = np.cumsum(~outlier)
    rising = [k for k in np.flatnonzero(outlier) if mgdl[k] > mgdl[k - 2]]
    return sorted({run[k]: k for k in reversed(rising)}.values())
