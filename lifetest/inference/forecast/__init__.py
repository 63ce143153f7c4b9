"""How many of the units that are still running will fail."""

from lifetest.inference.forecast.counts import forecast

__all__ = ["forecast"]
