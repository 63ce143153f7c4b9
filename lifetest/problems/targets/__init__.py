"""The quantities that are estimated. Each is one row of a summary."""

from lifetest.problems.targets.base import Conditions, LifeTarget, Parameter
from lifetest.problems.targets.curves import Hazard, Quantile, Reliability
from lifetest.problems.targets.incidence import Incidence
from lifetest.problems.targets.own import OwnTarget
from lifetest.problems.targets.rows import (
    Targets,
    Times,
    all_targets,
    an_age,
    conditions_at,
    derived,
    each_of,
    named,
    own_rows,
    parameter_targets,
    texts_by_name,
)

__all__ = [
    "Conditions",
    "Hazard",
    "Incidence",
    "LifeTarget",
    "OwnTarget",
    "Parameter",
    "Quantile",
    "Reliability",
    "Targets",
    "Times",
    "all_targets",
    "an_age",
    "conditions_at",
    "derived",
    "each_of",
    "named",
    "own_rows",
    "parameter_targets",
    "texts_by_name",
]
