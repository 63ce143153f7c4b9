"""PyTensor formulas, lowered to straight-line NumPy with their derivatives.

A compiled back end takes seconds to start and calls scalar `exp` and `log`. NumPy starts at once and its
functions are vectorised, so every estimator evaluates the families' graphs this way.

A `Kernel` reads a formula into the nodes of a `Program` (graphs.py), which simplifies and differentiates them by the
rules in simplifying.py and operations.py. It may sum them over rows (totals.py), and then prints them as a Python
function (printing.py). Before any of that, a family's own formula is rewritten to keep its digits (stabilising.py).
"""

from lifetest.likelihoods.numerics.lowering.graphs import scalars
from lifetest.likelihoods.numerics.lowering.kernel import Kernel
from lifetest.likelihoods.numerics.lowering.settings import double_precision
from lifetest.likelihoods.numerics.lowering.tails import Tensor

__all__ = ["Kernel", "Tensor", "double_precision", "scalars"]
