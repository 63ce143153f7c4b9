"""The marginal log-likelihood of units in lots, by adaptive Gauss-Hermite quadrature (Liu and Pierce, 1994).

Each lot's integral over its scores has nodes about that lot's own mode, spaced by the curvature there. Their number
rises until the integral stops changing. Arrays have an axis for the nodes, one for the points, and one for the lots.
"""

import itertools
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.problem import Samples, Term
from lifetest.errors import DataError, listed, option, spelt
from lifetest.likelihoods.blocks import Block, block_term, blocks
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.covariates.lots import Effect, Grouping
from lifetest.likelihoods.numerics.averaging import log_mean, log_sum, upper_triangle
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.likelihoods.numerics.modes import Local, find_modes
from lifetest.problems.parameters import FamilyParameters, as_columns, unpacked
from lifetest.samples.rows import Rows

# The numbers of nodes for each score that are tried in turn, by the number of scores in a lot.
_NODES = {1: (7, 11, 17, 27, 43, 69, 111, 179), 2: (7, 11, 17, 27, 43), 3: (7, 11, 17)}
_NODES_OF_MOMENTS = {1: 27, 2: 13, 3: 9}

# A rule is fine enough once it changes no lot's log-likelihood by more than this. Its own error is far smaller.
_TOLERANCE = 2e-6

# A point that puts a lot's score beyond this is far from any maximum, and is not worth more nodes.
_IMPLAUSIBLE = 12.0

# Lots are integrated in groups of about this many rows, and a kernel takes about this many cells, to stay in the cache.
_ROWS = 12_000
_CELLS = 32_000


class Scores(NamedTuple):
    """Where each lot's scores lie given its units, and how widely. The axes are for effects, points and lots."""

    centre: Array
    spread: Array

    def take(self, points: Array) -> "Scores":
        """Return those at some of the points."""
        return Scores(self.centre[:, points], self.spread[:, points])


class _Piece(NamedTuple):
    """A block whose rows are in the order of their lots, with the `lots` that it has, and their rows."""

    block: Block
    lots: Array | slice
    starts: Array
    lot_of_row: Array


class MarginalLikelihood(Term):
    """The sum over lots of the log of each one's likelihood, with its effects integrated out."""

    def __init__(self, parameters: FamilyParameters, rows: Rows, basis: str = "likelihood") -> None:
        self.parameters = parameters
        self.rows = rows
        self.grouping = _the_one_grouping(parameters, rows)
        check_can_integrate(rows, basis)
        lot_of_row = np.broadcast_to(rows.conditions[self.grouping.condition][0], rows.shape[1]).astype(int)
        standard = parameters.standard_rows(rows)
        self.groups = [Lots(parameters, standard, lot_of_row, columns) for columns in _in_groups(lot_of_row)]

    def __call__(self, points: Array, samples: Samples, order: int) -> Derivatives:
        count = points.shape[1]
        each = np.broadcast_to(samples, len(points))
        total = np.zeros((_outputs(count, order), len(points)))
        for lots in self.groups:
            for part in lots.passes(len(points)):
                total[:, part] += lots.integrals(points[part], each[part], order).sum(axis=-1)
        total[0, ~np.isfinite(total[0])] = -np.inf
        return unpacked(total.T, count)

    def by_lot(self, points: Array) -> Array:
        """Return the first sample's term of each lot, with a row for each point."""
        terms = np.zeros((len(points), len(self.parameters.family.scope.lots[self.grouping.name])))
        samples = np.zeros(len(points), dtype=int)
        for lots in self.groups:
            for part in lots.passes(len(points)):
                terms[part, lots.numbers] = lots.integrals(points[part], samples[part], 0)[0]
        return terms

    @np.errstate(all="ignore")
    def error(self, point: Array) -> float:
        """Return about how far the first sample's value at one point may be from the exact integral."""
        # Each group is a fair share of the rest, and to check them all would take as long as a step of the search.
        return abs(self.groups[0].error(point)) * len(self.groups)

    @np.errstate(all="ignore")
    def moments(self, points: Array) -> Scores:
        """Return the mean and the standard deviation of the scores. A lot with no rows has those of a new one."""
        family = self.parameters.family
        shape = (len(effects_of(family)), len(points), len(family.scope.lots[self.grouping.name]))
        moments = Scores(np.zeros(shape), np.ones(shape))
        for lots in self.groups:
            for part in lots.passes(len(points)):
                for whole, own in zip(moments, lots.moments(points[part]), strict=True):
                    whole[:, part, lots.numbers] = own
        return moments


class Lots:
    """Some whole lots, which are integrated together. `numbers` are theirs in the sample."""

    def __init__(self, parameters: FamilyParameters, rows: Rows, lot_of_row: Array, columns: Array) -> None:
        self.parameters = parameters
        self.effects = _unknown_effects(parameters, rows)
        self.width = len(columns)
        self.numbers, own_lots = np.unique(lot_of_row[columns], return_inverse=True)
        self._pieces = [self._piece(block, own_lots[block.columns]) for block in blocks(rows.columns(columns))]

    def _piece(self, block: Block, lot_of_row: Array) -> _Piece:
        lots, starts = np.unique(lot_of_row, return_index=True)
        return _Piece(block, slice(None) if len(lots) == len(self.numbers) else lots, starts, lot_of_row)

    def passes(self, count: int) -> list[slice]:
        """Cut so many points into parts that are few enough to integrate together."""
        step = max(1, _CELLS // self.width)
        return [slice(start, start + step) for start in range(0, count, step)]

    def moments(self, points: Array) -> Scores:
        """Return the moments of the scores in the first sample. One rule serves every point, so they are smooth."""
        samples = np.zeros(len(points), dtype=int)
        at, log_weights = self.rule(self.scores(points, samples), _NODES_OF_MOMENTS[len(self.effects)])
        _, shares = log_sum(self.given(at, points, samples, 0)[0] + log_weights)
        mean = (shares * at).sum(axis=1)
        return Scores(mean, np.sqrt((shares * (at - mean[:, None]) ** 2).sum(axis=1)))

    def error(self, point: Array) -> float:
        """Return what the last rule changed in the first sample at one point, or 0 if an earlier one was enough."""
        samples = np.zeros(1, dtype=int)
        scores = self.scores(point, samples)
        *_, coarser, finest = _NODES[len(self.effects)]
        (nodes,), values = self._enough_nodes(point, samples, scores)
        return float((values - self._values(point, samples, scores, coarser)).sum()) if nodes == finest else 0.0

    def _values(self, points: Array, samples: Array, scores: Scores, size: int) -> Array:
        """Return each lot's marginal log-likelihood by the rule of so many nodes."""
        at, log_weights = self.rule(scores, size)
        return log_sum(self.given(at, points, samples, 0)[0] + log_weights)[0]

    def integrals(self, points: Array, samples: Array, order: int) -> Array:
        """Return the table of each lot's marginal log-likelihood at each point."""
        scores = self.scores(points, samples)
        nodes, values = self._enough_nodes(points, samples, scores)
        if not order:
            return values[None]
        count = points.shape[1]
        table = np.empty((_outputs(count, order), *values.shape))
        for size in np.unique(nodes):
            chosen = np.flatnonzero(nodes == size)
            at, log_weights = self.rule(scores.take(chosen), size)
            table[:, chosen] = log_mean(self.given(at, points[chosen], samples[chosen], order), log_weights, count)
        return table

    def _enough_nodes(self, points: Array, samples: Array, scores: Scores) -> tuple[Array, Array]:
        """Return the nodes that each point needs, and the lots' log-likelihoods with so many."""
        sizes = _NODES[len(self.effects)]
        nodes = np.full(len(points), sizes[-1])
        values = np.full(scores.centre.shape[1:], np.inf)
        rough = np.arange(len(points))
        is_plausible = np.abs(scores.centre).max(axis=(0, 2)) < _IMPLAUSIBLE
        for size in sizes:
            finer = self._values(points[rough], samples[rough], scores.take(rough), size)
            has_changed = (np.abs(finer - values[rough]) > _TOLERANCE + 1e-13 * np.abs(finer)).any(axis=1)
            values[rough] = finer
            nodes[rough] = size
            rough = rough[has_changed & is_plausible[rough]]
            if not rough.size:
                break
        return nodes, values

    def rule(self, scores: Scores, size: int) -> tuple[Array, Array]:
        """Return the scores at each lot's nodes, and log weights that include their normal density."""
        nodes, log_weights = _gauss_hermite(size, len(self.effects))
        at = scores.centre[:, None] + scores.spread[:, None] * nodes
        return at, log_weights + np.log(scores.spread).sum(axis=0) - (at**2).sum(axis=0) / 2

    def scores(self, points: Array, samples: Array) -> Scores:
        """Return the mode of each lot's scores, and the spread that the curvature there gives."""

        def log_posterior(at: Array, chosen: Array) -> Local:
            return self._log_posterior(at, points[chosen], samples[chosen])

        return Scores(*find_modes(log_posterior, (len(self.effects), len(points), len(self.numbers))))

    def _log_posterior(self, at: Array, points: Array, samples: Array) -> Local:
        """Return the log-density of each lot's scores, with its slope and its downward curvature in each."""
        count = len(self.effects)
        table = self.given(at[:, None], points, samples, 2, in_scores=True)[:, 0]
        rows, columns = upper_triangle(count)
        height = np.fmax(table[0] - (at**2).sum(axis=0) / 2, -np.inf)
        slope = table[1 : 1 + count] - at
        curvature = np.maximum(1 - table[1 + count :][rows == columns], 0.5)
        is_usable = np.isfinite(slope + curvature)
        return Local(height[None], np.where(is_usable, slope, 0), np.where(is_usable, curvature, 1))

    def given(self, at: Array, points: Array, samples: Array, order: int, *, in_scores: bool = False) -> Array:
        """Return the table of each lot's log-likelihood, given its scores at each node.

        The derivatives are in the coordinates, or else `in_scores`.
        """
        table = np.zeros((_outputs(len(at) if in_scores else points.shape[1], order), *at.shape[1:]))
        coordinates = np.ascontiguousarray(as_columns(points))[:, None]
        for piece in self._pieces:
            data = [array if len(array) == 1 else array[samples] for array in piece.block.data.values()]
            step = max(1, _CELLS // (len(points) * len(piece.lot_of_row)))
            for start in range(0, at.shape[1], step):
                nodes = slice(start, start + step)
                scores = at[:, nodes].take(piece.lot_of_row, axis=-1)
                arrays = [*scores, *coordinates, *data] if in_scores else [*coordinates, *scores, *data]
                table[:, nodes, :, piece.lots] += self._sums(piece, arrays, scores.shape[1:], order, in_scores)
        table[0, np.isnan(table[0])] = -np.inf
        return table

    def _sums(self, piece: _Piece, arrays: list[Array], shape: tuple[int, ...], order: int, in_scores: bool) -> Array:
        """Sum a piece's rows within each lot, by the quick kernel, or by the careful one if that is not finite."""
        for careful in (False, True):
            outputs = self._kernel(piece.block, in_scores, careful)(order, *arrays, lenient=careful)
            sums = np.empty((len(outputs), *shape[:-1], len(piece.starts)))
            for total, output in zip(sums, outputs, strict=True):
                each_row = output if np.shape(output) == shape else np.broadcast_to(output, shape)
                np.add.reduceat(each_row, piece.starts, axis=-1, out=total)
            if np.isfinite(sums).all():
                break
        return sums

    def _kernel(self, block: Block, in_scores: bool, careful: bool) -> Kernel:
        parameters = self.parameters

        def build() -> Kernel:
            data = dict(zip(block.data, scalars(len(block.data)), strict=True))
            scores = {effect.condition: scalars(1)[0] for effect in self.effects}
            term = block_term(parameters.family, parameters.standard, data | scores, block.exact, careful)
            if in_scores:
                return Kernel([term], list(scores.values()), [*parameters.symbols, *data.values()], broadcasts=True)
            return Kernel([term], parameters.symbols, [*scores.values(), *data.values()], broadcasts=True)

        return parameters.kernel((Lots, block.kind, in_scores, careful), build)


def _outputs(count: int, order: int) -> int:
    """Return the number of rows in a table of derivatives."""
    return (1, 1 + count, 1 + count + count * (count + 1) // 2)[order]


@cache
def _gauss_hermite(size: int, dimensions: int) -> tuple[Any, Array]:
    """Return the nodes of a product rule, and log weights for an integral with no weight function but 1/√(2π)."""
    nodes, weights = special.roots_hermitenorm(size)
    places = np.array(list(itertools.product(range(size), repeat=dimensions))).T
    log_weights = np.log(weights / weights.sum())[places].sum(axis=0)
    # The outer nodes of a large rule have weights too small to count.
    places = places[:, log_weights > -100]
    log_weights = log_weights[log_weights > -100] + (nodes[places] ** 2).sum(axis=0) / 2
    return nodes[places][..., None, None], log_weights[:, None, None]


def _in_groups(lot_of_row: Array) -> list[Array]:
    """Return the columns of each group of whole lots, in the order of their lots."""
    order = np.argsort(lot_of_row, kind="stable")
    in_order = lot_of_row[order]
    starts = np.unique(np.searchsorted(in_order, in_order[::_ROWS]))
    return np.split(order, starts[1:])


def _unknown_effects(parameters: FamilyParameters, rows: Rows) -> tuple[Effect, ...]:
    """Return the effects to integrate out, which are those whose scores the rows do not hold."""
    return tuple(effect for effect in effects_of(parameters.family) if effect.condition not in rows.conditions)


def _the_one_grouping(parameters: FamilyParameters, rows: Rows) -> Grouping:
    effects = _unknown_effects(parameters, rows)
    groupings = list(dict.fromkeys(effect.grouping for effect in effects))
    posterior = spelt("lt.posterior", "the posterior")
    if len(groupings) > 1:
        names = listed(grouping.name for grouping in groupings)
        raise DataError(f"A fit takes one grouping, and {parameters.family.name} has {names}. Use {posterior}.")
    if len(effects) > max(_NODES):
        raise DataError(
            f"A fit takes up to {max(_NODES)} effects for each lot, and {parameters.family.name} has {len(effects)}. "
            f"Use fewer, or {posterior}."
        )
    return groupings[0]


def check_can_integrate(rows: Rows, basis: str) -> None:
    """Refuse data whose likelihood is no product over the units of each lot."""
    if basis != "likelihood":
        raise DataError(
            f"Spacings need independent units, and those of one lot are not. Fit with {option('method', 'mle')}."
        )
    if rows.weight.any():
        raise DataError(
            "Sampling weights do not say how the lots were chosen, so they cannot be used with a lot's effect. Leave "
            "out one or the other, or give the weights as counts if that is what they are."
        )
