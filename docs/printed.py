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
INTRODUCTION = """\
# Printed against recomputed

`python docs/printed.py` writes this page. It sets each estimate that the five papers print beside lifetest's, on the
printed data. The objective is the log-likelihood or the log product of spacings, with no combinatorial constant; higher
is better. The printed values, and the objective at them, are those of `tests/reference`.

{short} of the {total} printed estimates from censored samples fall more than 0.01 short of the best objective. The last
column says what the objective shows:

- **Agrees**: within 0.01 of the maximum.
- **No maximum**: the objective keeps rising along a ridge, so any printed value is where an optimiser stopped.
- **Flat**: a maximum exists, but a long ridge around it is nearly as high.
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
    lines, gaps = [], []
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
        lines += ["", f"## {title}"]
        lines += table(
            ["Sample", "Method", f"Printed {names}", "Ours", "Objective there", "At ours", "Cause"], censored
        )
        lines += table(["Complete data", "Family", "Our estimate", "Printed log L", "Ours", "Cause"], complete)
    return INTRODUCTION.format(short=sum(gap > 0.01 for gap in gaps), total=len(gaps)) + "\n".join(lines) + "\n"


if __name__ == "__main__":
    warnings.simplefilter("ignore", lt.LifetestWarning)
    (HERE / "printed.md").write_text(page(), encoding="utf-8")
