"""PyTensor formulas, lowered to straight-line NumPy with their derivatives.

A compiled back end takes seconds to start and calls scalar `exp` and `log`. NumPy starts at once and its
functions are vectorised, so every estimator but NUTS evaluates the families' graphs this way.
"""

from lifetest.likelihoods.lowering.kernel import Kernel, Tensor, scalars

__all__ = ["Kernel", "Tensor", "scalars"]
