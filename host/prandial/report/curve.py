"""Glucose as SVG paths.

Charts measure x in shares of their width and y in pixels, so that they fit a phone or a sheet of
paper with text and marks at full size. Paths take whole numbers, relative to the last point, to
keep a year's page small.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prandial.trace import Floats, Trace
from prandial_core.sampling import GAP_S

LOW_MGDL, HIGH_MGDL = 70, 180
WIDTH = 1440  # path units across a chart
_FINENESS = 4  # path units in a pixel of height


@dataclass(frozen=True)
class Axis:
    """The glucose scale. Readings beyond it are drawn at its edge."""

    top_mgdl: int
    height: int
    bottom_mgdl: int = 20

    @classmethod
    def fitting(cls, mgdl: Floats, height: int) -> "Axis":
        return cls(int(np.clip(50 * np.ceil(mgdl.max(initial=0) / 50), 250, 600)), height)

    @property
    def view_box(self) -> str:
        return f"0 0 {WIDTH} {self.units_high}"

    @property
    def units_high(self) -> int:
        return _FINENESS * self.height

    def units(self, mgdl: ArrayLike) -> NDArray[np.int64]:
        down = (self.top_mgdl - np.asarray(mgdl)) / (self.top_mgdl - self.bottom_mgdl)
        return np.asarray(np.rint(self.units_high * down.clip(0, 1)), np.int64)

    def y(self, mgdl: float) -> float:
        return float(self.units(mgdl) / _FINENESS)


@dataclass(frozen=True)
class Curve:
    line: str
    area: str  # between the line and the target range; the page's gradient colours what is outside
    gaps: list[tuple[float, float]]  # left edge and width, in percent


def curve(stretches: Iterable[Trace], start: int, end: int, axis: Axis) -> Curve:
    """Stretches may reach past `start` and `end`: the chart clips them."""
    lines, areas, edges = [], [], []
    base = axis.units((LOW_MGDL + HIGH_MGDL) / 2)
    for stretch in stretches:
        shares = (stretch.seconds - start) / (end - start)
        x, y = np.rint(WIDTH * shares).astype(np.int64), axis.units(stretch.mgdl)
        lines.append(_path(x, y))
        outside = (stretch.mgdl < LOW_MGDL) | (stretch.mgdl > HIGH_MGDL)
        if outside.any():
            seen = np.convolve(outside, np.ones(3))[1:-1] > 0  # the rest of the area is transparent
            areas.append(f"{_path(x[seen], y[seen])}V{base}H{x[seen][0]}z")
        edges += (100 * shares[[0, -1]].clip(0, 1)).tolist()
    between = zip(edges[1:-1:2], edges[2::2], strict=True)
    gaps = [(round(left, 2), round(right - left, 2)) for left, right in between if right > left]
    return Curve("".join(lines), "".join(areas), gaps)


def covered_s(trace: Trace, start: int, end: int) -> int:
    """The time from `start` to `end` that lies between readings and outside gaps."""
    within = np.diff(trace.seconds.clip(start, end))
    return int(within[np.diff(trace.seconds) <= GAP_S].sum())


def _path(x: NDArray[np.int64], y: NDArray[np.int64]) -> str:
    steps = " ".join(map(str, np.diff(np.column_stack([x, y]), axis=0).ravel().tolist()))
    return f"M{x[0]} {y[0]}l{steps.replace(' -', '-') or '.1 0'}"  # a lone reading shows as a dot
