"""Write docs/printed.md, which sets the papers' printed estimates beside lifetest's.

python docs/printed.py
"""

import json
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import lifetest as lt

HERE = Path(__file__).parent
PAPERS = {
    "wnh": "Weighted Nadarajah-Haghighi",
    "nh_adaptive": "Nadarajah-Haghighi, adaptive censoring",
    "lehmann_frechet": "Lehmann-Fréchet",
    "modified_lindley": "Modified Lindley",
    "nh_ranked_set": "Nadarajah-Haghighi, ranked sets",
}
CITATIONS = {
    "wnh": (
        "Elshahhat and Mohammed (2023). Survival Analysis and Applications of Weighted NH Parameters Using "
        "Progressively Censored Data. *Symmetry* 15(3), 735. doi:10.3390/sym15030735"
    ),
    "nh_adaptive": (
        "Inferences for Nadarajah–Haghighi Parameters via Type-II Adaptive Progressive Hybrid Censoring with "
        "Applications (2022). *Mathematics* 10(20), 3775. doi:10.3390/math10203775"
    ),
    "lehmann_frechet": (
        "Elshahhat, Bhattacharya and Mohammed (2022). Survival Analysis of Type-II Lehmann Fréchet Parameters via "
        "Progressive Type-II Censoring with Applications. *Axioms* 11(12), 700. doi:10.3390/axioms11120700"
    ),
    "modified_lindley": (
        "Estimations of Modified Lindley Parameters Using Progressive Type-II Censoring with Applications (2023). "
        "*Axioms* 12(2), 171. doi:10.3390/axioms12020171"
    ),
    "nh_ranked_set": (
        "A paper that compares ranked set sampling with simple random sampling for the Nadarajah-Haghighi "
        "distribution. Its title and its authors are not known to this project."
    ),
}
INTRODUCTION = """\
# Do the papers' figures hold?

Many do not. This package began with five papers, and {short} of the {total} estimates that they print from censored
samples fall more than 0.01 short of the best objective on the printed data. In {endless} of the {total}, the objective
has no maximum at all. `lifetest` then gives no parameter estimate, says why, and still reports the reliability.

## The papers

Each paper takes one family under one design.
Its name here is that of its [bundled study](studies.md#the-papers-five-studies).

| Name | Paper |
|---|---|
{papers}

## How to read the tables

`python docs/printed.py` writes this page. It sets each printed estimate beside ours, on the printed data. The
*objective* is the log-likelihood (`mle`) or the log product of spacings (`mps`), with no combinatorial constant, and
higher is better. The printed values, and the objective at them, are those of `tests/reference`. A label such as `B1`
is a sample's name in `lt.datasets`, and is not a life like the B10. The last column says what the objective shows.

- **Agrees**: the printed estimate is within 0.01 of the maximum.
- **No maximum**: the objective keeps rising as a parameter runs off, so a printed value is where an optimiser stopped.
- **Flat**: a maximum exists, but very different parameters fit nearly as well.
- **Not the maximum**: a clear maximum lies elsewhere. In the adaptive paper, some estimates ignore the final
  removal, and one sample of 18 failures prints 20 values.
- **Above the maximum**: no parameters reach the printed figure.
- **Another row's**: the printed figure is a different family's maximum. The modified Lindley paper's column of −log L
  is out of order; its AIC column is right.
"""


def reference(name: str) -> list[dict[str, Any]]:
    return json.loads((HERE.parent / "tests" / "reference" / f"{name}.json").read_text(encoding="utf-8"))


def cause(fit: lt.Fit, printed: float, flat: bool) -> str:
    gap = fit.objective - printed
    if gap < -0.01:
        return "Above the maximum"
    if fit.status != "interior":
        return "No maximum"
    return "Agrees" if gap <= 0.01 else "Flat" if flat else "Not the maximum"


def values(params: Iterable[float]) -> str:
    return ", ".join("–" if value != value else f"{value:.4g}" for value in params)


def table(header: list[str], rows: list[list[str]]) -> Iterator[str]:
    if rows:
        yield from ("", *(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)))


def page() -> str:
    lines = []
    gaps = []
    endless = 0
    for study, title in PAPERS.items():
        censored, complete = [], []
        for row in (row for row in reference("censored_fits") if row["study"] == study):
            fit, there = (
                lt.fit(row["family"], lt.datasets.load(row["sample"]), row["method"]),
                row["printed"]["objective_there"],
            )
            printed, names = values(row["printed"][name] for name in fit.params), ", ".join(fit.params)
            figures = [printed, values(fit.params.values()), f"{there:.3f}", f"{fit.objective:.3f}"]
            censored.append([row["sample"], row["method"], *figures, cause(fit, there, row["maximum"] == "flat")])
            gaps.append(fit.objective - there)
            endless += fit.status != "interior"
        for row in (row for row in reference("complete_fits") if row["study"] == study):
            fit, printed = lt.fit(row["family"], lt.datasets.load(row["data"])), row["printed_loglik"]
            if printed is None:
                continue
            figures = [values(fit.params.values()), f"{printed:.3f}", f"{fit.objective:.3f}"]
            others = [other["objective"] for other in reference("complete_fits") if other["data"] == row["data"]]
            swapped = (
                study == "modified_lindley"
                and min(abs(printed - x) for x in others) < abs(printed - fit.objective) - 0.01
            )
            why = "Another row's" if swapped else cause(fit, printed, row["maximum"] == "flat")
            complete.append([row["data"], row["family"], *figures, why])
        lines += ["", f"## {title} (`{study}`)"]
        lines += table(
            ["Sample", "Method", f"Printed {names}", "Ours", "Objective there", "At ours", "Cause"], censored
        )
        lines += table(["Complete data", "Family", "Our estimate", "Printed log L", "Ours", "Cause"], complete)
    short = sum(gap > 0.01 for gap in gaps)
    papers = "\n".join(f"| `{name}` | {citation} |" for name, citation in CITATIONS.items())
    introduction = INTRODUCTION.format(short=short, total=len(gaps), endless=endless, papers=papers)
    return introduction + "\n".join(lines) + "\n"


if __name__ == "__main__":
    warnings.simplefilter("ignore", lt.LifetestWarning)
    (HERE / "printed.md").write_text(page(), encoding="utf-8")
