"""Every public name says what it takes and returns, with an example that runs."""

import doctest
import importlib
import inspect
import re
from functools import cached_property

import matplotlib.pyplot as plt
import pytest

import lifetest as lt
from tests.support import ROOT

# The classes whose every member is for users, but for these, which only other modules of the package call.
PLUMBING = {
    "AcceleratedPlan": set(),
    "Fit": {
        "advice",
        "check_life_at",
        "distributions",
        "has_few_failures",
        "has_life_at",
        "has_only_a_bound",
        "in_lots",
        "table",
    },
    "OptimalPlan": set(),
    "Posterior": {
        "central",
        "check_life_at",
        "distributions",
        "draws_of",
        "in_lots",
        "influence",
        "moved_by_priors",
        "table",
        "why_no_evidence",
    },
    "Sample": {"heading", "on_the_line", "recorded", "row_covariates", "rows", "rows_at", "under"},
}


def members(owner):
    """The functions behind the methods and properties of a class."""
    for name in dir(owner):
        member = inspect.getattr_static(owner, name)
        if not name.startswith("_") and isinstance(member, property | cached_property):
            yield name, member
        elif not name.startswith("_") and inspect.isroutine(member):
            yield name, getattr(owner, name)


def public_names():
    found = {}
    for name in lt.__all__:
        item = getattr(lt, name)
        found |= {f"{name}.{n}": getattr(item, n) for n in item.__all__} if inspect.ismodule(item) else {name: item}
    found = {name: item for name, item in found.items() if callable(item)}
    for owner, item in list(found.items()):
        for name, member in members(item) if inspect.isclass(item) else ():
            # In any other class, an example is what marks a member as one for users.
            if name not in PLUMBING[owner] if owner in PLUMBING else ">>>" in (member.__doc__ or ""):
                found[f"{owner}.{name}"] = member
    return found


def sections(item):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(item.__doc__ or ""), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def faults(item):
    found = sections(item)
    if ">>>" not in found.get("Examples", ""):
        yield "no example"
    if isinstance(item, property | cached_property) or (inspect.isclass(item) and issubclass(item, Exception)):
        return
    signature = inspect.signature(item.__init__ if inspect.isclass(item) else item)
    # A result is not made by hand, so it has attributes in the place of parameters.
    if "Parameters" in found or "Attributes" not in found:
        entries = re.findall(r"^([\w*, ]*[\w])(?: :|$)", found.get("Parameters", ""), flags=re.M)
        listed = {name.strip(" *") for entry in entries if entry[0] != " " for name in entry.split(",")}
        taken = set(signature.parameters) - {"self"}
        if taken != {"args", "kwargs"}:
            yield from (f"{name} is not described" for name in taken - listed)
            yield from (f"{name} is no parameter" for name in listed - taken)
    if not inspect.isclass(item) and signature.return_annotation not in (None, "None") and "Returns" not in found:
        yield "no Returns"


def test_every_public_name_has_its_parameters_its_result_and_an_example():
    assert {name: found for name, item in public_names().items() if (found := list(faults(item)))} == {}


@pytest.mark.filterwarnings("ignore::lifetest.LifetestWarning")
def test_every_example_runs_and_a_public_one_needs_only_lt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = {inspect.cleandoc(item.__doc__ or "") for item in public_names().values()}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for path in sorted((ROOT / "lifetest").rglob("*.py")):
        if ">>>" in path.read_text(encoding="utf-8"):
            module = importlib.import_module(
                ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            )
            for example in doctest.DocTestFinder().find(module, extraglobs={"lt": lt}):
                if inspect.cleandoc(example.docstring) in public:
                    example.globs = {"lt": lt}
                runner.run(example)
                plt.close("all")
    assert (runner.failures, runner.tries > len(public)) == (0, True)
