import os
from pathlib import Path

# One thread each, before NumPy loads: the tests run side by side, and BLAS threads would fight.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import Phase, settings

PHASES = [phase for phase in Phase if phase is not Phase.explain]  # which can take minutes
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, phases=PHASES)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of reference material: `data/real/`, `data/simulated/`, `facts/`, `bin/`."""
    folder = os.environ.get("PRANDIAL_REFERENCE")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PRANDIAL_REFERENCE does not name the folder of reference data")
    return Path(folder).resolve()
