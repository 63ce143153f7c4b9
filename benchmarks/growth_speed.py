"""How the time grows with the categories of a regression, with competing causes, and with the rows of a report.

python benchmarks/growth_speed.py

A first call builds its kernels, so each is timed in a new process, once that has done its imports.
"""

import multiprocessing
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import timing  # isort: skip

import numpy as np

import lifetest as lt

ROWS = 2000

Times = dict[str, float]


def once(work: Callable[[], object]) -> float:
    return timing.seconds(work, 1, warm=False)


def in_categories(count: int) -> lt.Sample:
    """Simulate censored Weibull lives whose scale differs between some categories."""
    rng = np.random.default_rng(1)
    category = np.arange(ROWS) % count
    lives = 100 * np.exp(rng.normal(0, 0.3, count))[category] * rng.weibull(2, ROWS)
    labels = [f"c{each:03}" for each in category]
    return lt.Sample(np.minimum(lives, 150), status=1 * (lives < 150), covariates={"supplier": labels})


def with_causes(count: int) -> lt.Sample:
    """Simulate units that fail from the first of some Weibull causes, unless the test ends before."""
    rng = np.random.default_rng(1)
    shapes = np.linspace(1.5, 2.5, count)
    lives = 100 * count ** (1 / shapes) * rng.weibull(shapes, (ROWS, count))
    first = lives.min(axis=1)
    causes = [f"c{each:02}" if life < 150 else None for each, life in zip(lives.argmin(axis=1), first, strict=True)]
    return lt.Sample(np.minimum(first, 150), status=1 * (first < 150), cause=causes)


def with_rows(count: int) -> lt.Sample:
    """Simulate Weibull lives, each censored at a time of its own."""
    rng = np.random.default_rng(1)
    lives = 100 * rng.weibull(2, count)
    ends = rng.uniform(20, 250, count)
    return lt.Sample(np.minimum(lives, ends), status=1 * (lives < ends))


def time_categories(count: int) -> Times:
    fit = partial(lt.fit, lt.Regression("weibull", "supplier"), in_categories(count))
    first_fit = once(fit)
    summary = partial(fit().summary, at=50, quantiles=0.1, given={"supplier": "c001"})
    return {"the first fit": first_fit, "its first summary": once(summary)}


def time_causes(count: int) -> Times:
    fit = partial(lt.fit, lt.Competing("weibull"), with_causes(count))
    first_fit = once(fit)
    first_summary = once(partial(fit().summary, at=50))
    later_summary = once(partial(fit().summary, at=60))
    return {"the first fit": first_fit, "the first summary(at=...)": first_summary, "a later one": later_summary}


def time_report(count: int) -> Times:
    sample = with_rows(count)
    with tempfile.TemporaryDirectory() as folder:

        def report() -> None:
            lt.report(lt.fit("weibull", sample), Path(folder) / "report.html", seed=1)

        return {"the first report": once(report), "a later one": once(report)}


def after_imports(work: Callable[[int], Times], size: int) -> Times:
    import jinja2  # noqa: F401
    import matplotlib.figure  # noqa: F401

    warnings.simplefilter("ignore", lt.LifetestWarning)
    _ = lt.fit, lt.report
    return work(size)


def compare(work: Callable[[int], Times], small: int, large: int, unit: str, rounds: int = 2) -> None:
    """Print the least times at two sizes, which take turns, and their ratio."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        runs = [pool.apply(after_imports, (work, size)) for size in [small, large] * rounds]
    print(f"{large:,} {unit}, against {small}")
    for name in runs[0]:
        quick = min(run[name] for run in runs[0::2])
        slow = min(run[name] for run in runs[1::2])
        print(f"  {name:28} {slow:8.3f} s {quick:8.3f} s {slow / quick:7.1f}×", flush=True)


if __name__ == "__main__":
    compare(time_categories, 10, 100, "categories")
    compare(time_causes, 2, 20, "causes")
    compare(time_report, 200, 20_000, "rows")
