import gc
import os

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# PyTensor records the stack at each node of a graph, which nearly doubles the time to build one.
os.environ.setdefault("PYTENSOR_FLAGS", "traceback__limit=0")

import pytest
from hypothesis import settings

gc.set_threshold(100_000)  # graphs are many small objects, which the collector would scan over and over

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def interpreted():
    """Has PyTensor interpret its graphs, which for a few evaluations is far quicker than compiling them."""
    import numpy as np
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        yield
