"""The demo's participant: one of the virtual adults, with a pump and many late boluses."""

from dataclasses import replace

import numpy as np

from prandial.recording import Recording
from prandial.simulation.front import prepared
from prandial.simulation.records import recording_of
from prandial.simulation.run import run
from prandial.simulation.tables import read_patients


def demo_participant(days: int = 7, seed: int = 0, adult: int = 7) -> Recording:
    """The same seed gives the same recording. Its diary is the truth.

    The seventh adult's meals stand well clear of the sensor's noise.
    """
    patient = read_patients().taken(np.array([adult - 1]))
    lived = run(*prepared("everyday", patient, days, seed, noise=1.0, artefacts=True))
    return replace(recording_of(lived, 0, "Europe/London"), participant="simulated-01")
