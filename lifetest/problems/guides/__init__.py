"""What a search needs to know of each kind of family: where to start, and where its likelihood is irregular.

A family holds formulas, and its guide holds these hints. The guide of a built family makes its own from its parts'.
"""

from lifetest.problems.guides import competing, fixed, paired, populations, regression, shifted  # noqa: F401
from lifetest.problems.guides.plain import Guide, guide_of

__all__ = ["Guide", "guide_of"]
