"""The bundled data sets: nine complete ones, and 34 censored samples that the papers drew from them."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from lifetest.errors import choose
from lifetest.samples.sample import Sample

__all__ = ["credit", "load", "names", "table"]


@cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return json.loads((files("lifetest.samples") / "data" / "datasets.json").read_text(encoding="utf-8"))


def names() -> list[str]:
    """The names of the bundled samples.

    Returns
    -------
    list of str
        The complete data sets, and the censored samples that papers drew from them.

    Examples
    --------
    >>> "ball_bearings" in lt.datasets.names()
    True
    """
    return list(_catalogue())


def load(name: str) -> Sample:
    """A bundled data set or censored sample, with its design.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    Sample
        Labelled with the name.

    Examples
    --------
    >>> lt.datasets.load("B1")
    <Sample B1: 18 units, 10 failures, 8 withdrawals; progressive Type-II, plan 8,0*9>
    """
    return Sample.from_dict(_catalogue()[choose("data set", name, names())] | {"label": name})


def credit(name: str) -> str:
    """What a data set measures, and whom it comes from.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    str
        A sentence or two.

    Examples
    --------
    >>> print(lt.datasets.credit("ball_bearings"))
    Millions of revolutions to failure of 22 ball bearings (Caroni).
    """
    entry = _catalogue()[choose("data set", name, names())]
    if "parent" in entry:
        return f"{entry['credit']} {credit(entry['parent'])}"
    return entry["credit"]


def table() -> pd.DataFrame:
    """Every bundled sample, with its size, design and credit.

    Returns
    -------
    DataFrame
        `units`, `failures`, `design` and `credit`, with a row for each name.

    Examples
    --------
    >>> lt.datasets.table().loc["B1", "design"]
    'progressive Type-II, plan 8,0*9'
    """
    samples = {name: load(name) for name in names()}
    rows = [(name, s.n, s.failures, s.design.describe(), credit(name)) for name, s in samples.items()]
    return pd.DataFrame(rows, columns=["name", "units", "failures", "design", "credit"]).set_index("name")
