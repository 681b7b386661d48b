"""The likelihood of a diary that is late, early, and sometimes made up."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from prandial.detectors.hindsight.network import forward

_USUAL_ERROR_MIN, _GROSS_ERROR_MIN, _GROSS_SHARE = 10, 45, 0.15
_BASELESS_RATE = 1e-3  # entries a step with no meal behind them
_EDGE_STEPS = (18, 30)  # these see too little of the run


def diary_loss(layers: Any, inputs: Any, kept: Any, entries: Any, watched: Any) -> jax.Array:
    """Meals are a Poisson process, and each is logged a random while from its start."""
    steps = np.arange(entries.shape[1])
    meals = jax.nn.sigmoid(forward(layers, inputs, kept, jnp)) * watched
    logged = meals @ _blur(5.0 * (steps[:, None] - steps))
    is_inside = (steps >= _EDGE_STEPS[0]) & (steps < len(steps) - _EDGE_STEPS[1])
    return jnp.asarray(
        100 * ((logged * watched - entries * jnp.log(logged + _BASELESS_RATE)) * is_inside).mean()
    )


def _blur(minutes: Any) -> Any:
    usual = np.exp(-np.abs(minutes) / _USUAL_ERROR_MIN)
    gross = np.exp(-0.5 * (minutes / _GROSS_ERROR_MIN) ** 2)
    middle = len(minutes) // 2
    mixed = (1 - _GROSS_SHARE) * usual / usual[middle].sum()
    mixed += _GROSS_SHARE * gross / gross[middle].sum()
    return np.where(np.abs(minutes) <= 90, mixed, 0).astype(
        np.float32
    )  # no subnormals: they are slow
