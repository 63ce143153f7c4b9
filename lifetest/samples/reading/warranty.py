"""Records of claims, which say nothing of a unit once its warranty has ended."""

import numpy as np

from lifetest.errors import DataError, option
from lifetest.samples.columns import refuse
from lifetest.samples.reading.roles import Roles
from lifetest.samples.rows import Array


def end_watch(roles: Roles, columns: dict[str, Array], warranty: float) -> dict[str, Array]:
    """Return the columns with every unit that outlived the warranty as a survivor to its end."""
    if roles.options.planned or roles.has("removed", "rank", "right_truncation"):
        raise DataError(f"{option('warranty')} is for field data with survivors. Leave it out, or the design.")
    if "entry" in columns:
        fault = "the unit enters at {}, after the warranty has ended. Remove its row."
        refuse(columns["entry"] > warranty, columns["entry"], fault)
    if "time" in columns:
        has_failed = columns.get("status", np.ones(len(columns["time"]))) == 1
        is_past = (columns["time"] > warranty) & np.isfinite(columns["time"])
        ended = {"time": np.where(is_past, warranty, columns["time"]), "status": (has_failed & ~is_past).astype(float)}
    else:
        lower = columns["lower"]
        upper = columns["upper"]
        refuse(upper < lower, upper, "the upper time {} is below the lower one. Correct one of the two.")
        has_failed = np.isfinite(upper)
        is_past = (lower >= warranty) & (upper != warranty)
        cut = np.where(has_failed & ~is_past, np.minimum(upper, warranty), np.inf)
        ended = {"lower": np.minimum(lower, warranty), "upper": cut}
    roles.notes.append(f"The watch ends with the warranty, at the age of {warranty:g}.")
    late = np.nansum(columns.get("count", 1) * (has_failed & is_past))
    if late:
        roles.notes.append(f"Of the failures, {int(late):,} came after that age, and counted as survivors to it.")
    return columns | ended
