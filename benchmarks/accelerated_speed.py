"""A Weibull plan for an accelerated test, against surpyval's `accelerated_test_plan`.

python benchmarks/accelerated_speed.py
"""

from functools import partial

import timing  # isort: skip

import surpyval
from surpyval.test_planning import accelerated_test_plan

import lifetest as lt

SHAPE = 1 / 0.6
SCALE = 5.406926106023287e-08
ENERGY = 0.7265
BOLTZMANN = 1 / 11604.518


def compare(name: str, **settings: object) -> None:
    life = lt.Regression("weibull", 'arrhenius(kelvin, "K")')
    truth = dict(zip(life.parameters, [SHAPE, SCALE, ENERGY], strict=True))
    ours = partial(lt.accelerated_plan, life, truth, {"kelvin": 323.15}, {"kelvin": 393.15}, 300, 183, **settings)
    model = (surpyval.Weibull, surpyval.life_models.Exponential, {"a": ENERGY / BOLTZMANN, "b": SCALE}, SHAPE)
    test = {"use_stress": 323.15, "high_stress": 393.15, "n": 300, "censor_time": 183}
    theirs = partial(accelerated_test_plan, *model, **test, **settings)
    print(f"{name}: the standard error is {ours().se:.5f}, and surpyval's is {theirs().standard_error:.5f}")
    rounds = [[timing.seconds(work, 1, warm=False) for work in (ours, theirs)] for _ in range(7)]
    least_of_ours, least_of_theirs = map(min, zip(*rounds, strict=True))
    timing.ratio(name, least_of_ours, "surpyval", least_of_theirs)


if __name__ == "__main__":
    compare("two levels", levels=2)
    compare("three levels", levels=3)
    compare("4:2:1", levels=3, allocation=[4 / 7, 2 / 7, 1 / 7])
