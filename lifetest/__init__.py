"""Inference from life tests: any family under any design.

    import lifetest as lt

    sample = lt.Sample([5, 11, 21, 31, 46, 98, 122, 165, 224, 293], lt.Progressive("8,0*9"))
    lt.fit("weibull", sample).summary(at=50)

Names are imported on first use, so that a fit does not wait for PyMC, ArviZ or Matplotlib.
"""

import lazy_loader

__version__ = "0.3.0"

# The exports are listed in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
