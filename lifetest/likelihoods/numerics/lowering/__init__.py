"""PyTensor formulas, lowered to straight-line NumPy with their derivatives.

A compiled back end takes seconds to start and calls scalar `exp` and `log`. NumPy starts at once and its
functions are vectorised, so every estimator evaluates the families' graphs this way.
"""

from lifetest.likelihoods.numerics.lowering.graphs import scalars
from lifetest.likelihoods.numerics.lowering.kernel import Kernel
from lifetest.likelihoods.numerics.lowering.settings import double_precision
from lifetest.likelihoods.numerics.lowering.tails import Tensor

__all__ = ["Kernel", "Tensor", "double_precision", "scalars"]
