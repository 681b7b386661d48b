"""What every detector takes and returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from prandial.clock import Seconds
from prandial.trace import Floats, Trace


@dataclass(frozen=True, eq=False)
class Lesson:
    """The part of a record that a method may learn from, diary included."""

    trace: Trace
    meal_seconds: Seconds
    meal_carbs_g: Floats  # NaN where unknown


@dataclass(frozen=True, eq=False)
class Request:
    """A detector sees the diary only through `lesson`."""

    participant: str  # for messages
    trace: Trace
    settings: str  # one of the method's own names
    lesson: Lesson | None = None
    model: Path | None = None  # a file from `prandial train`, in place of the shipped model


@dataclass(frozen=True, eq=False)
class Meals:
    """Detections in time order, as steady seconds. None stands for what a method cannot give."""

    time: Seconds
    detected_at: Seconds | None = None
    score: Floats | None = None  # higher is surer
    carbs_g: Floats | None = None


@dataclass(frozen=True)
class Method:
    find: Callable[[Request], Meals]
    settings: Mapping[str, str]  # name: what it means; the first is the default
    learns: bool = False  # whether it takes a lesson or a model
