"""A study of each family typed as a paper prints it, against the same study of its built-in twin, in CPU time.

python benchmarks/typed_speed.py [FAMILY ...]
"""

import sys
import time
import warnings

import timing  # isort: skip

import lifetest as lt

sys.path.insert(0, str(timing.HERE.parent))
from tests.likelihoods.test_twins import PRINTED
from tests.support import typical

STUDIES = {
    "MLE": {"estimators": ["mle"], "intervals": ["wald"], "replicates": 5000},
    "posterior": {"estimators": ["bayes"], "intervals": ["hpd"], "replicates": 100},
}


def cpu_seconds(family: lt.Family, settings: dict) -> float:
    """The quicker of two runs, so that the first builds the kernels."""
    study = {"family": family, "truth": typical(family), "at": 0.5, **settings}
    study["designs"] = [{"scheme": "progressive", "removals": "20,0*79"}]
    times = []
    for _ in range(2):
        start = time.process_time()
        lt.run_study(study, 1)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    warnings.simplefilter("ignore", lt.LifetestWarning)
    for name in sys.argv[1:] or PRINTED:
        pair = lt.Family("typed", cdf=PRINTED[name]), lt.families.get(name)
        cells = []
        for title, settings in STUDIES.items():
            typed, twin = (cpu_seconds(family, settings) for family in pair)
            cells.append(f"{title} {typed:6.2f} s against {twin:6.2f} s, {typed / twin:4.1f}×")
        print(f"{name:32}", "   ".join(cells), flush=True)


if __name__ == "__main__":
    main()
