"""How a planned test is run. A design checks a sample, reduces it to rows and runs the test again.

Each design is one module here, and one entry of `PLANNED`.
"""

from lifetest.samples.designs.adaptive import Adaptive
from lifetest.samples.designs.complete import Complete
from lifetest.samples.designs.design import Design, Lifetime
from lifetest.samples.designs.hybrid import Hybrid
from lifetest.samples.designs.inspections import Inspections
from lifetest.samples.designs.progressive import Progressive, at_risk
from lifetest.samples.designs.random_removals import RandomRemovals
from lifetest.samples.designs.ranked_set import RankedSet, ranked_hazards
from lifetest.samples.designs.records import Records
from lifetest.samples.designs.type_i import TypeI
from lifetest.samples.designs.type_ii import TypeII
from lifetest.samples.plans import Plan

__all__ = [
    "PLANNED",
    "Adaptive",
    "Complete",
    "Design",
    "Hybrid",
    "Inspections",
    "Lifetime",
    "Progressive",
    "RandomRemovals",
    "RankedSet",
    "Records",
    "TypeI",
    "TypeII",
    "as_design",
    "at_risk",
    "ranked_hazards",
]

# Where the command's options suit several designs, it takes the first.
PLANNED: dict[str, type[Design]] = {
    design.scheme: design
    for design in (
        Complete,
        TypeI,
        TypeII,
        Progressive,
        Adaptive,
        Hybrid,
        RandomRemovals,
        Inspections,
        RankedSet,
        Records,
    )
}


def as_design(design: Design | Plan) -> Design:
    """A design, or the progressive design of a plan."""
    return design if isinstance(design, Design) else Progressive(design)
