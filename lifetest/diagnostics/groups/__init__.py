"""Whether the lives of some groups differ."""

from lifetest.diagnostics.groups.comparing import compare_groups
from lifetest.diagnostics.groups.result import GroupComparison

__all__ = ["GroupComparison", "compare_groups"]
