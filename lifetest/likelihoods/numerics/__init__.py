"""Numerical methods that serve every family: the lowering of formulas to NumPy, quadrature and inversion."""
