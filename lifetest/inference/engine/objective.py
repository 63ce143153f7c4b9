"""The log-likelihood, log spacings or log-posterior of a batch of samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifetest.inference.engine.chart import Chart, Jet, packed
from lifetest.inference.engine.predictors import Predictors
from lifetest.likelihoods.blocks import Block, block_term, blocks
from lifetest.likelihoods.numerics.lowering import Kernel, Tensor, scalars
from lifetest.priors.distributions import Prior, of_samples
from lifetest.samples.rows import Array, Rows

# Points in one pass, by the order of derivative: as many as keep the arrays alive in the cache.
_POINTS = (48_000, 16_000, 12_000)

# At a value below this, derivatives that have overflowed are not worth a second evaluation.
_HOPELESS = -1e100

# Once glibc has freed one large block, it keeps smaller ones for reuse. Until then it returns each pass's
# arrays to the system, and faulting them in again takes up to a fifth of the time.
np.empty(2_000_000)


def _kernel(chart: Chart, block: Block, careful: bool) -> Kernel:
    """A block's quick formula, summed over its rows, or its careful one for each row."""

    def build() -> Kernel:
        data = dict(zip(block.data, scalars(len(block.data)), strict=True))
        term = block_term(chart.family, chart.params, data, block.exact, careful)
        return Kernel([term], chart.point, list(data.values()), summed=not careful)

    return chart.kernel((block.kind, careful), build)


class Objective:
    """What a fit maximises, or with `jacobian` the density that a sampler draws from.

    With `apart`, no formula is evaluated on a row that gives it no weight. That takes more calls of NumPy, and pays
    where each call has many points.
    """

    def __init__(
        self,
        chart: Chart,
        rows: Rows,
        basis: str = "likelihood",
        priors: Mapping[str, Prior] | None = None,
        *,
        jacobian: bool = False,
        apart: bool = False,
    ) -> None:
        self.chart, self.rows, self.basis, self.priors, self.jacobian = chart, rows, basis, priors, jacobian
        self.size = rows.shape[0]
        self._predictors = Predictors.of(chart, rows.conditions)
        self._pieces: list[tuple[Block, list[Array]]] = []
        for block in blocks(chart.rows(rows), basis, apart=apart):
            width = block.data["time"].shape[1]
            ones = np.ones((1, min(width, _POINTS[2])))
            for start in range(0, width, _POINTS[2]):
                data = {name: array[:, start : start + _POINTS[2]] for name, array in block.data.items()}
                arrays = self._predictors.arrays(data) if self._predictors else data.values()
                self._pieces.append((block, [*arrays, ones[:, : data["time"].shape[1]]]))

    def _total(self, points: Array, samples: Array | int, order: int, careful: bool) -> Array:
        """The sum over rows of the value and of each derivative, with a column for each point."""
        size, k = points.shape
        total = np.zeros(((1, 1 + k, 1 + k + k * (k + 1) // 2)[order], size))
        columns = np.ascontiguousarray(points.T)[:, :, None]
        for block, arrays in self._pieces:
            step = max(1, _POINTS[order] // arrays[0].shape[1])
            for start in range(0, size, step):
                part = slice(start, start + step)
                chosen: Any = samples[part] if isinstance(samples, np.ndarray) else slice(samples, samples + 1)
                *data, ones = (a if len(a) == 1 else a[chosen] for a in arrays)
                if self._predictors:
                    total[:, part] += self._predictors.total(block, order, points[part], data, careful)
                    continue
                kernel = _kernel(self.chart, block, careful)
                if careful:
                    terms = kernel(order, *columns[:, part], *data, lenient=True)
                    outputs: Any = [(term * ones).sum(axis=1, keepdims=True) for term in terms]
                else:
                    outputs = kernel(order, *columns[:, part], *data, ones)
                total[:, part] += packed(outputs, len(points[part])).T
        return total

    @np.errstate(all="ignore")
    def __call__(self, points: Array, samples: Array | int = 0, order: int = 2) -> Jet:
        """The objective at each point, for the sample that `samples` pairs with it. NaN becomes −inf."""
        total, k = self._total(points, samples, order, False), points.shape[1]
        if not (is_finite := np.isfinite(total).all()):
            again = ~np.isfinite(total).all(axis=0)
            if not any("within" in block.data for block, *_ in self._pieces):
                again &= ~(total[0] < _HOPELESS)
            # The value alone takes a small part of the time, and most often shows that there is no more to find.
            for each in sorted({0, order}):
                if again.any():
                    chosen = samples[again] if isinstance(samples, np.ndarray) else samples
                    total[: None if each else 1, again] = self._total(points[again], chosen, each, True)
                    again &= total[0] > _HOPELESS
        jet = Jet.unpack(total.T, k)
        if self.priors:
            jet = jet.plus(log_prior(self.chart, of_samples(self.priors, samples), points, order, self.jacobian))
        if self.priors or not is_finite:
            jet.value[~np.isfinite(jet.value)] = -np.inf
        return jet

    def is_at_a_cliff(self, points: Array, samples: Array, step: float) -> Array:
        """Whether the objective is zero or undefined a relative `step` from each point."""
        size, k = points.shape
        values = self(around(points, step), np.repeat(samples, 2 * k), 0).value
        return np.asarray(np.isinf(values).reshape(size, -1).any(axis=1))


def prior_formula(chart: Chart, priors: Mapping[str, Prior], numbers: Sequence[Tensor], jacobian: bool) -> Tensor:
    """The priors' log-density, up to a constant, given `prior_numbers` or symbols for them."""
    links = chart.links([prior.at_centre for prior in priors.values()], numbers[: len(chart.constants)])
    remaining, pairs = (
        iter(numbers[len(chart.constants) :]),
        zip(priors.values(), chart.constrained(links), strict=True),
    )
    total = sum(prior.log_density(x, *(next(remaining) for _ in prior.numbers)) for prior, x in pairs)
    return total + chart.log_jacobian(links) if jacobian else total


def prior_numbers(chart: Chart, priors: Mapping[str, Prior]) -> list[float]:
    """All the numbers that the priors' log-density depends on."""
    return [*chart.constants, *(number for prior in priors.values() for number in prior.numbers)]


def around(points: Array, step: float) -> Array:
    """For each point in turn, its neighbours a relative `step` up and down each coordinate."""
    k = points.shape[1]
    steps = step * np.vstack([np.eye(k), -np.eye(k)]) * np.maximum(np.abs(points), 1)[:, None]
    return (points[:, None] + steps).reshape(-1, k)


def log_prior(chart: Chart, priors: Mapping[str, Prior], points: Array, order: int, jacobian: bool = False) -> Jet:
    """The priors' log-density, up to a constant."""
    key, numbers = (*map(type, priors.values()), jacobian), prior_numbers(chart, priors)
    return chart.jet(key, lambda *symbols: prior_formula(chart, priors, symbols, jacobian), points, order, *numbers)


@np.errstate(all="ignore")
def pointwise(chart: Chart, rows: Rows, points: Array) -> Array:
    """The log-likelihood of each row of one sample, at each point."""
    terms = np.zeros((len(points), rows.shape[1]))
    for block in blocks(chart.rows(rows)):
        terms[:, block.columns] += _kernel(chart, block, True)(0, *points.T[:, :, None], *block.data.values())[0]
    return terms


@np.errstate(all="ignore")
def score_variance(objective: Objective, points: Array) -> Array:
    """The variance of the objective's gradient under sampling weights, at one point for each sample."""
    chart, rows = objective.chart, objective.rows
    scores = np.zeros((chart.k, *rows.shape))
    for block in blocks(chart.rows(rows)):
        _, *slopes = _kernel(chart, block, True)(1, *points.T[:, :, None], *block.data.values(), lenient=True)
        for score, slope in zip(scores, slopes, strict=True):
            score[:, block.columns] += slope
    # A row's score is the sum of those of its units, which are independent.
    variance = np.einsum(
        "isr,jsr,sr->sij", scores, scores, np.where(rows.full(rows.units) > 0, rows.weight / rows.units, 0)
    )
    return variance - log_prior(chart, objective.priors, points, 2).hessian if objective.priors else variance
