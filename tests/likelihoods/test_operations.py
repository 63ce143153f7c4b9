"""Every operation in the tables, against PyTensor's value and against differences of its own values."""

import inspect
import itertools

import numpy as np
import pytensor
import pytest

from lifetest.likelihoods.numerics.lowering import scalars
from lifetest.likelihoods.numerics.lowering.graphs import write
from lifetest.likelihoods.numerics.lowering.nodes import PARAMS
from lifetest.likelihoods.numerics.lowering.operations import COMPOSITES, OPERATIONS, TESTS
from lifetest.likelihoods.numerics.lowering.printing import as_function
from lifetest.likelihoods.numerics.lowering.program import Program
from lifetest.likelihoods.numerics.lowering.stabilising import STABILISING

# Only an operation whose arguments are not all free needs a call here.
CALLS = {
    "zeta": [lambda p, x: p.zeta(2, x)],
    "polynomial": [lambda p, x: p.polynomial(x, 1, -2, 3, 0.5, 0.1, 0.2), lambda p, x: p.polynomial(x, 1, 3)],
    "log_gamma_tail": [
        lambda p, a, x: p.log_gamma_tail(p.abs(a), x, 0),
        lambda p, a, x: p.log_gamma_tail(p.abs(a), x, 1),
    ],
    "log_beta_tail": [lambda p, a, b, x: p.log_beta_tail(p.abs(a), p.abs(b), -p.abs(x))],
    "betaln": [lambda p, a, b: p.betaln(p.abs(a), p.abs(b)), lambda p, a, b: p.betaln(300 * p.abs(a), p.abs(b))],
    "log_gamma_ratio": [lambda p, a, b: p.log_gamma_ratio(p.abs(a), p.abs(b), 0)],
    "log_minus_log": [lambda p, x: p.log_minus_log(x, p.log1mexp(x))],
    "switch": [lambda p, a, b: p.switch(p.gt(a, b), a * b, a / b)],
    "float": [lambda p, a, b: p.float(p.gt(a, b))],
}
# Each argument has its own values, so that no point is on a corner of `maximum`.
VALUES = np.array(
    [[-1.7, -0.4, 0.3, 0.8, 1.3, 2.6], [-1.2, -0.3, 0.6, 0.9, 1.9, 2.2], [-2.1, -0.2, 0.1, 0.5, 0.7, 2.4]]
)
STEP = 1e-5
# These arise only as the derivatives of other operations, and are checked as such.
CHECKED_AS_DERIVATIVES = {"dot", "gamma_tail_derivative", "beta_tail_derivative"}


def argument_count(operation):
    if operation.rule:
        return len(inspect.signature(operation.rule).parameters) // 2 - 1
    return operation.evaluate.nin


def cases():
    """Yield each table, a call in it, and the number of free arguments."""
    replaced = {name: operation for name, operation in STABILISING.items() if operation is not OPERATIONS.get(name)}
    for label, table, operations in [("plain", OPERATIONS, OPERATIONS), ("stabilising", STABILISING, replaced)]:
        for name in sorted(operations.keys() - TESTS.keys() - CHECKED_AS_DERIVATIVES - CALLS.keys()):
            count = argument_count(operations[name])
            yield pytest.param(table, lambda p, *args, name=name: p.apply(name, *args), count, id=f"{label}-{name}")
        for name in sorted(operations.keys() & CALLS.keys()):
            for call in CALLS[name]:
                yield pytest.param(table, call, call.__code__.co_argcount - 1, id=f"{label}-{name}")
    for name, call in COMPOSITES.items():
        yield pytest.param(OPERATIONS, call, call.__code__.co_argcount - 1, id=f"composite-{name}")


def built(table, call, count):
    """Return a call's node, and the points of a grid at which it is finite, in columns."""
    program = Program(table)
    node = call(program, *(program.input(PARAMS) for _ in range(count)))
    points = np.array(list(itertools.product(*VALUES[:count]))).T
    points = points[:, np.isfinite(values(node, points))]
    assert points.shape[1] >= 2
    return node, points


@np.errstate(all="ignore")
def values(node, points):
    return as_function([node])(*points)[0] + np.zeros(points.shape[1])


def checked_gradient(node, points):
    program = node.program
    gradient = [program.derivative(node, by) for by in program.inputs]
    for slope, step in zip(gradient, STEP * np.eye(len(points))[:, :, None], strict=True):
        difference = (values(node, points + step) - values(node, points - step)) / (2 * STEP)
        np.testing.assert_allclose(values(slope, points), difference, rtol=1e-5, atol=1e-6)
    return gradient


@pytest.mark.parametrize(("table", "call", "count"), list(cases()))
def test_the_first_and_second_derivatives_of_an_operation_equal_its_differences(table, call, count):
    node, points = built(table, call, count)
    for slope in checked_gradient(node, points):
        checked_gradient(slope, points)


def test_an_operation_has_the_same_values_when_it_is_written_for_pytensor(interpreted):
    only_in_derivatives = ("plain-extreme_slope", "plain-normal_hazard", "plain-log_gamma_ratio")
    for case in cases():
        if case.id in only_in_derivatives or case.id.startswith("composite"):
            continue
        node, points = built(*case.values)
        symbols = scalars(len(points))
        written = write(node, dict(zip(node.program.inputs, symbols, strict=True)))
        function = pytensor.function(symbols, written, on_unused_input="ignore", mode=pytensor.Mode("py", None))
        for point in points.T[-2:]:
            assert function(*point) == pytest.approx(values(node, point[:, None])[0], rel=1e-10), case.id
