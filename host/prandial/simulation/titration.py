"""Finds each virtual patient's carb ratio by trying doses on a test meal."""

import numpy as np

from prandial.errors import warn
from prandial.simulation.body import Bodies
from prandial.simulation.patients import GRAMS_PER_UNIT, Patients

_TEST_G_PER_KG = 0.8
_HOURS = 10
_UNDERSHOOT_MGDL = 20.0
_RATIOS = np.geomspace(120, 1.5, 32)


def titrated(patients: Patients) -> Patients:
    """Fills in each unknown ratio: that whose bolus takes glucose 20 mg/dL under fasting."""
    ratios = patients[GRAMS_PER_UNIT].copy()
    if not len(unknown := np.flatnonzero(np.isnan(ratios))):
        return patients
    tried = patients.taken(np.repeat(unknown, len(_RATIOS)))
    bodies, grams, basal = Bodies(tried), _TEST_G_PER_KG * tried["BW"], tried.basal_units_per_min
    bodies.serve(grams)
    bodies.live(basal + grams / np.tile(_RATIOS, len(unknown)))
    lowest = bodies.plasma_mgdl
    for _ in range(60 * _HOURS):
        bodies.live(basal)
        lowest = np.minimum(lowest, bodies.plasma_mgdl)
    undershoots = (tried["Gb"] - lowest).reshape(len(unknown), -1)
    is_beyond = (undershoots[:, 0] > _UNDERSHOOT_MGDL) | (undershoots[:, -1] < _UNDERSHOOT_MGDL)
    if is_beyond.any():
        warn(
            f"no carb ratio from {_RATIOS[-1]:g} to {_RATIOS[0]:g} g/U suits "
            f"{patients.names[unknown[is_beyond.argmax()]]}, who takes the nearest. Check the "
            f"insulin parameters, or give {GRAMS_PER_UNIT}"
        )
    doses = [np.interp(_UNDERSHOOT_MGDL, row, 1 / _RATIOS) for row in undershoots]
    ratios[unknown] = np.round(1 / np.array(doses), 1)
    return Patients(patients.names, {**patients.values, GRAMS_PER_UNIT: ratios})
