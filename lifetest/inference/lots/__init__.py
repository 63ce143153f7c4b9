"""The effect of each lot, and whether the lots differ."""

from lifetest.inference.lots.difference import lot_test
from lifetest.inference.lots.effects import effects

__all__ = ["effects", "lot_test"]
