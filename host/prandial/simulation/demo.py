"""The demo's participant: one of the virtual adults, with a pump and many late boluses."""

from dataclasses import replace

from prandial.recording import Recording
from prandial.simulation.front import prepared
from prandial.simulation.records import recording_of
from prandial.simulation.run import run


def demo_participant(days: int = 7, seed: int = 0) -> Recording:
    """The same seed gives the same recording. Its diary is the truth."""
    lived = run(*prepared("everyday", 1, days, seed, noise=1.0, artefacts=True))
    return replace(recording_of(lived, 0, "Europe/London"), participant="simulated-01")
