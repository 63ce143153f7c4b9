"""Programs written for release 0.1 keep working."""

import importlib
import inspect
import json
from operator import attrgetter
from pathlib import Path

import lifetest as lt

RELEASE = json.loads((Path(__file__).parent / "reference" / "release-0.1.json").read_text(encoding="utf-8"))

# Steps inside a public function. No page named them, and they took or gave the package's inner types.
RETIRED = {
    "lifetest.diagnostics.nonparametric.unit_rows",
    "lifetest.inference.bayes.checks.prior_warnings",
    "lifetest.inference.bayes.stack.compare",
    "lifetest.likelihoods.families.structure.is_survival",
    "lifetest.samples.reading.headers.assign",
    "lifetest.samples.reading.statuses.read_failed",
    "lifetest.samples.reading.table.from_cells",
    "lifetest.samples.reading.table.from_frame",
}


def test_every_name_of_the_release_is_importable_from_its_module():
    missing = {
        f"{module}.{name}"
        for module, names in RELEASE["names"].items()
        for found in [importlib.import_module(module)]
        for name in names.split()
        if not hasattr(found, name)
    }
    assert missing - RETIRED == set()


def takes_the_same_calls(function, arguments):
    """Whether a function has these leading arguments in this order, and these keywords, and needs no other."""
    now = inspect.signature(function).parameters
    before = [name for name in arguments.split(", ") if name not in ("", "/")]
    leading = next((i for i, name in enumerate(before) if name.startswith("*")), len(before))
    positional = [name for name, p in now.items() if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    kinds = {p.kind for p in now.values()}
    needed = {
        name for name, p in now.items() if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }

    def is_taken(name):
        if name.startswith("*") and not name.startswith("**"):
            return name == "*" or inspect.Parameter.VAR_POSITIONAL in kinds
        return name in now or inspect.Parameter.VAR_KEYWORD in kinds

    return positional[:leading] == before[:leading] and all(map(is_taken, before[leading:])) and needed <= set(before)


def test_every_export_of_the_release_takes_its_arguments_in_their_order():
    changed = {
        name: arguments
        for name, arguments in RELEASE["arguments"].items()
        if not takes_the_same_calls(attrgetter(name)(lt), arguments)
    }
    assert changed == {}


def test_the_old_home_of_planning_holds_the_same_objects():
    from lifetest.studies.planning.size import sample_size

    assert sample_size is lt.sample_size
