"""Programs written for an earlier release keep working. Only what a release offered to its users is held here."""

import importlib
import inspect
import json
from operator import attrgetter

import pytest

import lifetest as lt
from tests.support import REFERENCE

RELEASES = sorted(REFERENCE.glob("release-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_every_offered_name_is_importable_from_its_module(release):
    missing = {
        f"{module}.{name}"
        for module, names in release["names"].items()
        for name in names.split()
        if not hasattr(importlib.import_module(module), name)
    }
    assert missing == set()


def test_every_offered_property_is_still_there(release):
    for name in release["properties"]:
        assert attrgetter(name)(lt) is not None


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


def test_every_export_takes_its_arguments_in_their_order(release):
    changed = {
        name: arguments
        for name, arguments in release["arguments"].items()
        if not takes_the_same_calls(attrgetter(name)(lt), arguments)
    }
    assert changed == {}


def test_the_old_home_of_planning_holds_the_same_objects():
    from lifetest.studies.planning.size import sample_size

    assert sample_size is lt.sample_size


@pytest.mark.parametrize("path", sorted(REFERENCE.glob("defaults-*.json")), ids=lambda path: path.stem)
def test_every_argument_keeps_its_default(path):
    changed = {
        f"{function}({name}={default!r})"
        for function, defaults in json.loads(path.read_text(encoding="utf-8")).items()
        for name, default in defaults.items()
        if inspect.signature(attrgetter(function)(lt)).parameters[name].default != default
    }
    assert changed == set()
