"""A study of each family typed as a paper prints it, against the same study of its built-in twin, in CPU time.

python benchmarks/typed_speed.py [FAMILY ...]
"""

import sys
import warnings
from functools import partial

import timing  # isort: skip

import lifetest as lt

sys.path.insert(0, str(timing.HERE.parent))
from tests.likelihoods.test_twins import PRINTED
from tests.support import ON_THE_LINE, typical

STUDIES = {
    "MLE": {"estimators": ["mle"], "intervals": ["wald"], "replicates": 5000},
    "posterior": {"estimators": ["bayes"], "intervals": ["hpd"], "replicates": 100},
}


def ratio(name: str, settings: dict) -> float:
    twin = lt.families.get(name)
    typed = lt.Family("typed", cdf=PRINTED[name], support=twin.support if name in ON_THE_LINE else None)
    study = {"truth": typical(twin), "at": 0.5, "designs": [{"scheme": "progressive", "removals": "20,0*79"}]}
    return timing.in_turns(*(partial(lt.run_study, study | settings | {"family": f}, 1) for f in (typed, twin)), 3)


def main() -> None:
    warnings.simplefilter("ignore", lt.LifetestWarning)
    for name in sys.argv[1:] or PRINTED:
        print(f"{name:32}", *(f"{title} {ratio(name, each):4.1f}×  " for title, each in STUDIES.items()), flush=True)


if __name__ == "__main__":
    main()
