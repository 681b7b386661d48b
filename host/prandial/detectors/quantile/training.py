"""Section 3.1.2: pre-training on everyone and fine-tuning on one person, with early stopping."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prandial.detectors.interface import check_train_extra
from prandial.detectors.quantile import network
from prandial.detectors.quantile.model import Model, as_stored
from prandial.detectors.quantile.network import LOWER, MEDIAN, READ, STEPS, UPPER, Weights, Windows
from prandial.detectors.quantile.series import Indices, Series
from prandial.errors import UnfitDataError
from prandial.progress import Progress, no_progress

_TRAINING_SHARE = 0.8
_BATCH = 128
_LEAST_GAIN = 1e-4
_FEWEST_VALIDATED, _MOST_VALIDATED = 72, 8192


@dataclass(frozen=True)
class Schedule:
    rate: float
    epochs: int = 100
    patience: int = 20
    # Neighbouring windows share nearly all their readings, so an epoch draws only so many.
    batches: int = 200
    share: float = 0.25


PRE_TRAINING, FINE_TUNING = Schedule(1e-3), Schedule(1e-4)


def fitted(
    people: Sequence[Series],
    start: Weights | None = None,
    schedule: Schedule | None = None,
    progress: Progress = no_progress,
) -> Model:
    """Each person's first 80 % trains, and the rest validates. With `start`, it fine-tunes."""
    check_train_extra("quantile")
    from prandial.detectors.quantile import fitting

    rng, schedule = np.random.default_rng(0), schedule or (FINE_TUNING if start else PRE_TRAINING)
    series, training, validating = _split(people)
    checked = series.windows(rng.permutation(validating)[:_MOST_VALIDATED])
    batches = int(np.clip(schedule.share * len(training) / _BATCH, 1, schedule.batches))

    descent = fitting.Descent(start or fitting.initial(rng))
    best, least, waited = descent.weights, _loss(descent.weights, checked), 0
    for epoch in range(schedule.epochs):
        for ends in rng.choice(training, (batches, _BATCH), replace=len(training) < _BATCH):
            descent.step(network.features(series.windows(ends)), schedule.rate)
        progress(epoch + 1, schedule.epochs)
        waited += 1
        if (loss := _loss(descent.weights, checked)) < least - _LEAST_GAIN:
            best, least, waited = descent.weights, loss, 0
        if waited == schedule.patience:
            break
    progress(schedule.epochs, schedule.epochs)
    return measured(as_stored(best), checked)


def measured(weights: Weights, windows: Windows) -> Model:
    band, observed = network.bands(weights, windows), windows.mgdl[:, READ:]
    error = observed - band[..., MEDIAN]
    inside = (band[..., LOWER] <= observed) & (observed <= band[..., UPPER])
    figures = np.abs(error).mean(), np.sqrt((error**2).mean()), inside.mean()
    return Model(weights, *map(float, figures))


def _loss(weights: Weights, windows: Windows) -> float:
    error = windows.mgdl[:, READ:, None] - network.bands(weights, windows)
    tau = np.array(network.QUANTILES)
    return float(np.maximum(tau * error, (tau - 1) * error).mean() / network.CHANGE_MGDL)


def _split(people: Sequence[Series]) -> tuple[Series, Indices, Indices]:
    """Everyone end to end, and where the training and the validating windows end."""
    training, validating, firsts, offset = [], [], [], 0
    for one in people:
        ends, cut = one.ends, round(_TRAINING_SHARE * len(one.mgdl))
        training.append(offset + ends[ends < cut])
        validating.append(offset + ends[ends >= cut + STEPS - 1])  # so that they share no reading
        firsts.append(offset + one.firsts)
        offset += len(one.mgdl)
    if sum(map(len, validating)) < _FEWEST_VALIDATED or not sum(map(len, training)):
        raise UnfitDataError("quantile needs two days of glucose or more to learn from")
    columns = (
        np.concatenate([getattr(one, name) for one in people])
        for name in ("seconds", "mgdl", "units", "grams")
    )
    at, mgdl, units, grams = columns
    whole = Series(at, mgdl, units, grams, np.concatenate(firsts))
    return whole, np.concatenate(training), np.concatenate(validating)
