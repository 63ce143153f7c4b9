"""The guide of a strength and a stress that are estimated together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lifetest.engine.batch import Array
from lifetest.likelihoods.families.built.paired import Paired
from lifetest.problems.guides.built import BuiltGuide
from lifetest.problems.guides.plain import Starts, new_guide
from lifetest.samples.rows import STRESS, Rows


@new_guide.register(Paired)
class PairedGuide(BuiltGuide):
    """Starts each side from its own rows."""

    def rows_of_parts(self, values: Mapping[str, Any], rows: Rows) -> list[Rows]:
        is_stress = rows.full(rows.conditions[STRESS])[0] > 0
        return [replace(rows.columns(chosen), conditions={}) for chosen in (~is_stress, is_stress)]

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        pairs = zip(self.family.families, self.rows_of_parts({}, rows), strict=True)
        return self.table([starts(part, own) for part, own in pairs])
