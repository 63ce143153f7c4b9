"""Stress-strength reliability, from two fits or two posteriors."""

from lifetest.inference.stress_strength.chance import stress_strength

__all__ = ["stress_strength"]
