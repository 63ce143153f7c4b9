import itertools

import numpy as np
import pytest

import lifetest as lt

LONG = {
    "range": lambda: range(1, 10**12),
    "range that Python cannot measure": lambda: range(1, 10**30),
    "broadcast array": lambda: np.broadcast_to(1.0, 10**12),
}
TAKES_A_LIST = {
    "plan": lambda values: lt.Progressive(values),
    "adaptive plan": lambda values: lt.Adaptive(values, threshold=1),
    "plan of a sample": lambda values: lt.Sample([1], values),
    "inspections": lambda values: lt.Inspections(5, values),
    "removal shares": lambda values: lt.Inspections(5, [1], removal_shares=values),
    "counts found": lambda values: lt.Inspections(5, [1]).found(values),
    "ranks": lambda values: lt.RankedSet(3, ranks=values),
    "designs of levels": lambda values: lt.Levels(values, {"kv": [1]}),
    "conditions of levels": lambda values: lt.Levels(lt.Complete(1), {"kv": values}),
    "level of each time": lambda values: lt.Levels(lt.Complete(1), {"kv": [1]}, values),
    "times": lambda values: lt.Sample(values),
    "status": lambda values: lt.Sample([1], status=values),
    "bounds": lambda values: lt.Sample(lower=values, upper=values),
    "right truncation": lambda values: lt.Sample([1], right_truncation=values),
    "causes": lambda values: lt.Sample([1], cause=values),
    "covariate": lambda values: lt.Sample([1], covariates={"kv": values}),
    "stress of steps": lambda values: lt.Sample([1], steps={"start": [0], "kv": values}),
}


@pytest.mark.parametrize("values", LONG.values(), ids=LONG)
@pytest.mark.parametrize("make", TAKES_A_LIST.values(), ids=TAKES_A_LIST)
def test_a_list_past_the_limit_is_refused_before_it_is_copied(make, values):
    with pytest.raises(lt.DataError, match="more than 2,000,000 values"):
        make(values())


def test_an_endless_plan_is_refused():
    with pytest.raises(lt.DataError, match="more than 2,000,000 values"):
        lt.Progressive(itertools.repeat(0))


def test_levels_are_checked_before_they_are_laid_out():
    with pytest.raises(lt.DataError, match="numbered from 0 to 0"):
        lt.Levels(lt.Complete(1), {"kv": [1]}, [10**11])
    with pytest.raises(lt.DataError, match="all levels together"):
        lt.Levels(lt.Complete(10**6), {"kv": range(10**4)})
