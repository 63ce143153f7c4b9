"""The design that some settings describe, where nobody has named its scheme."""

from collections.abc import Mapping
from typing import Any

from lifetest.errors import DataError, choose, listed, option
from lifetest.samples.designs import PLANNED, Design
from lifetest.samples.designs.options import Option
from lifetest.samples.plans import check_sizes, placed_plan

OPTIONS: dict[str, Option] = {o.key: o for design in PLANNED.values() for o in design.options if not o.is_outcome}


def _named(keys: Any) -> str:
    return listed(option(OPTIONS[key].alias or key).removesuffix("=") for key in keys)


def design_from(given: Mapping[str, Any], recorded: Mapping[str, Any] | None = None) -> Design:
    """The first design that takes all the `given` settings and needs no others.

    For a test that has been run, `recorded` holds the settings that its data show. They fill in where a design
    takes them. Without it, the design is one to simulate.
    """
    for key in given:
        choose("design setting", key, OPTIONS)
    if {"n", "m"} < set(given) <= {"n", "m", "stop", "until", "at_least"}:
        # A hybrid test that withdraws nobody before its end is known by its n and m.
        plan = placed_plan(*check_sizes(given["n"], given["m"]), "last")
        given = {key: value for key, value in given.items() if key not in ("n", "m")} | {"removals": plan}
    wanting = []
    for design in PLANNED.values():
        keys = [o.key for o in design.options if recorded is not None or not o.is_outcome]
        if given and set(given) <= set(keys):
            settings = {key: value for key, value in (recorded or {}).items() if key in keys} | dict(given)
            missing = [key for key in design.required() if key not in settings]
            if not missing:
                return design(**settings)
            wanting.append(missing)
    if wanting:
        fewest = dict.fromkeys(_named(missing) for missing in wanting if len(missing) == min(map(len, wanting)))
        raise DataError(f"{_named(given)} need{'s' * (len(given) == 1)} {' or '.join(fewest)}.")
    fault = f"No design takes {_named(given)} together. " if given else ""
    usual = dict.fromkeys(_named(design.required()) for design in PLANNED.values())
    raise DataError(f"{fault}Give one design: {'; '.join(usual)}.")
