"""Targets of the user's own, such as "sd()/mean()".

`tree.py` reads the text, `ranges.py` finds the range of its values, and `evaluation.py` works it out on arrays of
parameters. `target.py` makes a row of a summary from the three, and `reasons.py` says why one has no value.
"""

from lifetest.problems.targets.own.target import OwnTarget

__all__ = ["OwnTarget"]
