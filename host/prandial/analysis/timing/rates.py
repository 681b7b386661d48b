"""The named sets of rates, and the model file that holds fitted ones."""

import json
from pathlib import Path

from prandial.analysis.timing.bank import Tuning
from prandial.analysis.timing.sogmm import Rates
from prandial.errors import InputError

PUBLISHED = Tuning(Rates(k_abs=0.01193, k_sc=0.09088, k_tau=0.0893, k_cl=0.16), 200_000.0)
SHIPPED = Path(__file__).with_name("fitted.json")

SETTINGS = {
    "fitted": "the four rates and the process noise from a grid search on simulated adults",
    "published": "the model's population rates and Corbett's noise, before any search",
    "slow-stomach": "the published rates with k_tau 0.02 a minute, as Corbett's code has it",
}
_FIXED = {
    "published": PUBLISHED,
    "slow-stomach": PUBLISHED._replace(rates=PUBLISHED.rates._replace(k_tau=0.02)),
}

_KIND, _FORMAT = "timing", 1
_REMEDY = "Make one with `prandial train`"


def tuning_for(settings: str | None, model: str | Path | None) -> Tuning:
    if settings is not None and settings not in SETTINGS:
        raise InputError(f"timing has no settings {settings!r}: use one of {', '.join(SETTINGS)}")
    if settings not in _FIXED:
        return _read(SHIPPED if model is None else Path(model))
    if model is not None:
        raise InputError(f"the settings {settings!r} and a model both give the rates: drop one")
    return _FIXED[settings]


def model_text(tuning: Tuning, *, participants: int, meals: int) -> str:
    model = {
        "kind": _KIND,
        "format": _FORMAT,
        "rates_per_minute": {name: round(k, 8) for name, k in tuning.rates._asdict().items()},
        "process_variance": tuning.process_variance,
        "trained_on": {"participants": participants, "meals": meals},
    }
    return json.dumps(model, indent=2) + "\n"


def _read(path: Path) -> Tuning:
    try:
        model = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}. {_REMEDY}") from None
    except ValueError:
        raise InputError(f"{path} is not a timing model: it is not JSON. {_REMEDY}") from None
    kind = model.get("kind") if isinstance(model, dict) else None
    if kind != _KIND:
        found = f"its kind is {kind!r}" if kind else "it names no kind"
        raise InputError(f"{path} is not a timing model: {found}. {_REMEDY}")
    if model.get("format") != _FORMAT:
        raise InputError(
            f"{path} has format {model.get('format')!r}, and this Prandial reads format {_FORMAT}. "
            "Upgrade Prandial, or train the model again"
        )
    rates = model.get("rates_per_minute")
    return Tuning(
        Rates(*(_number(path, rates, name, 1e-4, 10) for name in Rates._fields)),
        _number(path, model, "process_variance", 1, 1e9),
    )


def _number(path: Path, table: object, name: str, least: float, most: float) -> float:
    value = table.get(name) if isinstance(table, dict) else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise InputError(
            f"{path} is damaged: {name} must be a number from {least:g} to {most:g}. "
            "Train the model again"
        )
    return float(value)
