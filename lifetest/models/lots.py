"""A sample in lots as the observed variable of a PyMC model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifetest.likelihoods.blocks import block_term, blocks
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.built.drawn_lots import DrawnLots
from lifetest.likelihoods.families.built.scored import Scored
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.models.centring import ROW, add_effects, add_lots
from lifetest.models.distributions import checked
from lifetest.models.observed import LifeTestRV
from lifetest.problems.pilot import Pilot, lot_of_row
from lifetest.samples.rows import Array, Rows
from lifetest.samples.sample import Sample


class LotsRV(LifeTestRV):
    """The times of a test under a `Scored`, whose scores are by row. A draw runs the test again in the same lots."""

    family: Scored

    def rng_fn(self, rng: np.random.Generator, *args: Any) -> Array:
        *values, size = args
        family = self.family.families[0]
        count = len(family.parameters)
        by_test = [np.broadcast_to(value, size).reshape(-1, size[-1]) for value in values]
        drawn = DrawnLots(family, self._by_lot(by_test[count:]))
        in_those_lots = LifeTestRV(family=drawn, sample=self.sample, basis=self.basis)
        params = [param[:, :1] for param in by_test[:count]]
        return in_those_lots.rng_fn(rng, *params, by_test[0].shape).reshape(size)

    def _by_lot(self, scores: Sequence[Array]) -> list[Array]:
        """Return the scores of each lot's first row."""
        rows = _observed_rows(self.sample)
        numbers = [lot_of_row(rows, effect) for effect in effects_of(self.family.families[0])]
        return [score[:, np.unique(lots, return_index=True)[1]] for score, lots in zip(scores, numbers, strict=True)]


def _observed_rows(sample: Sample) -> Rows:
    """Return a row for each time of the observed variable. A timed test has one for each unit, and its sample fewer."""
    return sample.rows_at(sample.design.padded(sample.times))


def observe_lots(name: str, pilot: Pilot, sample: Sample, params: Mapping[str, Tensor]) -> Tensor:
    """Add the effects of a sample's lots to the current model, and the sample as an observed variable."""
    family = pilot.family
    times = sample.design.padded(sample.times)
    numbers = add_lots(family, _observed_rows(sample))
    by_lot = add_effects(pilot, params)
    scores = [by_lot[effect][numbers[effect.grouping]] for effect in effects_of(family)]

    class LifeTest(pm.distributions.Continuous):
        rv_op = LotsRV(family=Scored(family), sample=sample, basis="likelihood")

    variable = LifeTest.dist([*(params[parameter] for parameter in family.parameters), *scores], size=len(times))
    return pm.Model.get_context().register_rv(variable, name, observed=np.array(times), dims=(ROW,))


def observe_in_total(name: str, pilot: Pilot, sample: Sample, params: Mapping[str, Tensor]) -> Tensor:
    """Add what `observe_lots` does, but with the log-likelihood as one potential, which is all that a sampler needs.

    To put each row's term in its place takes about as long as to work the terms out.
    """
    family = pilot.family
    add_lots(family, _observed_rows(sample))
    rows = _with_survivors_merged(sample.rows)
    scores = add_effects(pilot, params)
    values = [params[parameter] for parameter in family.parameters]
    total = pt.zeros(())
    for block in blocks(rows, apart=True):
        data = {key: pt.as_tensor(array[0]) for key, array in block.data.items()}
        for effect, score in scores.items():
            data[effect.condition] = score[lot_of_row(rows, effect)[block.columns]]
        total = total + block_term(family, values, data, block.exact).sum()
    pm.Potential(f"likelihood of {name}", checked(family, total, values))
    # This adds nothing to the density. It keeps the times with the draws.
    return pm.Flat(name, observed=np.array(sample.design.padded(sample.times)), dims=ROW)


def _with_survivors_merged(rows: Rows) -> Rows:
    """Return one sample's rows, with one row for the survivors that were seen alike. Those of a lot often were."""
    has_more = rows.full(rows.failed + rows.left + rows.within + rows.misranked) > 0
    own_number = has_more * (1 + np.arange(rows.shape[1]))
    groups = rows.groups(own_number, rows.time, rows.entry, rows.cutoff)
    _, firsts = np.unique(groups, return_index=True)
    return replace(rows.columns(firsts), right=np.bincount(groups, rows.full(rows.right)[0])[None])
