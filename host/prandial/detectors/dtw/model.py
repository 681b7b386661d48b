"""The model file: one template a phase, as JSON."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from prandial.detectors.dtw.phases import PHASES, Templates
from prandial.errors import InputError
from prandial.trace import Floats

SHIPPED = Path(__file__).with_name("templates.json")

_KIND, _FORMAT = "dtw", 1
_MOST_POINTS = 288
_REMEDY = "Make one with `prandial train`"


def model_text(templates: Templates, examples: Mapping[str, int]) -> str:
    """`examples` counts the meals behind each template that was learned."""
    model = {
        "kind": _KIND,
        "format": _FORMAT,
        "examples": {phase.name: examples.get(phase.name, 0) for phase in PHASES},
        "templates": {phase.name: templates[phase.name].round(4).tolist() for phase in PHASES},
    }
    return json.dumps(model, indent=2) + "\n"


def read_model(path: Path) -> Templates:
    try:
        model = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}. {_REMEDY}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a dtw model: it is not JSON. {_REMEDY}") from None
    kind = model.get("kind") if isinstance(model, dict) else None
    if kind != _KIND:
        found = f"its kind is {kind!r}" if kind else "it names no kind"
        raise InputError(f"{path} is not a dtw model: {found}. {_REMEDY}")
    if model.get("format") != _FORMAT:
        raise InputError(
            f"{path} has format {model.get('format')!r}, and this Prandial reads format {_FORMAT}. "
            "Upgrade Prandial, or train the model again"
        )
    return {phase.name: _template(path, model.get("templates"), phase.name) for phase in PHASES}


def _template(path: Path, table: object, name: str) -> Floats:
    points = table.get(name) if isinstance(table, dict) else None
    if not (
        isinstance(points, list)
        and 2 <= len(points) <= _MOST_POINTS
        and all(type(point) in (int, float) and 0 <= point <= 1 for point in points)
    ):
        raise InputError(
            f"{path} is damaged: the {name} template must be 2 to {_MOST_POINTS} numbers, "
            "each from 0 to 1. Train the model again"
        )
    return np.array(points, np.float64)
