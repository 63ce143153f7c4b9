"""The step size and the mass matrix of NUTS, and their tuning."""

from dataclasses import dataclass, replace

import numpy as np

from lifetest.engine.batch import Array
from lifetest.inference.bayes.samplers.trajectories import Advance, Transitions, WithGradient, transitions

# Runs that go side by side have at most this many coordinates in all, which bounds the memory of their trajectories.
MOST_COORDINATES = 8192
# Tuning has this many windows. The last few leave the mass matrix alone.
WINDOWS = 8
_LAST_WINDOWS = 4
# The old mass matrix counts as this many draws for each coordinate, so that a few draws cannot collapse it.
_MEMORY = 2


@dataclass(frozen=True, eq=False)
class Kernel:
    """NUTS on a `log_density`, with a step size and the inverse mass matrix `factor @ factor.T`."""

    log_density: WithGradient
    factor: Array
    step_size: float
    has_one_peak: bool = True

    def run(self, starts: Array, length: int, rng: np.random.Generator, advance: Advance) -> Transitions:
        """Take transitions from each start. Their gradients are in the coordinates that `factor` whitens."""
        size = max(MOST_COORDINATES // starts.shape[1], 1)
        batches = [starts[first : first + size] for first in range(0, len(starts), size)]
        return Transitions.joined([self._run_batch(batch, length, rng, advance) for batch in batches])

    def _run_batch(self, starts: Array, length: int, rng: np.random.Generator, advance: Advance) -> Transitions:
        centre = np.median(starts, axis=0)

        def whitened(points: Array) -> tuple[Array, Array]:
            heights, gradients = self.log_density(centre + points @ self.factor.T)
            return heights, gradients @ self.factor

        made = transitions(whitened, self._whitened(starts - centre), length, self.step_size, rng, advance)
        return replace(made, points=centre + made.points @ self.factor.T)

    def _whitened(self, offsets: Array) -> Array:
        return np.linalg.solve(self.factor, offsets.T).T

    def reshaped(self, points: Array, gradients: Array) -> "Kernel":
        """Return the kernel under whose mass matrix some draws and their whitened gradients are spread alike.

        For a normal posterior that is the inverse of its covariance. For another it lies between the spread of the
        draws, which a long tail inflates, and the width of the narrowest parts. The spread of draws from several peaks
        says nothing of any peak's width, so then the gradients alone decide.
        """
        is_usable = np.isfinite(gradients).all(axis=1)
        of_gradients = _scatter(gradients[is_usable])
        factor = self.factor @ _power(of_gradients, -0.5)
        if self.has_one_peak:
            of_points = _scatter(self._whitened(points[is_usable]))
            root = _power(of_gradients, 0.5)
            factor = factor @ _power(root @ of_points @ root, 0.25)
        return replace(self, factor=factor)

    def resized(self, acceptance: float, target_accept: float, gain: float) -> "Kernel":
        """Return the kernel with a step size nearer to that of `target_accept`. Rejections grow as its square."""
        ratio = np.sqrt((1 - target_accept) / max(1 - acceptance, 1e-9))
        change = np.clip(ratio, 0.3, 2) ** gain
        return replace(self, step_size=float(self.step_size * change))


def _scatter(rows: Array) -> Array:
    """Return the covariance of some rows, drawn a little towards the identity."""
    size, count = rows.shape
    offsets = rows - rows.mean(axis=0)
    memory = _MEMORY * count
    return np.asarray((offsets.T @ offsets + memory * np.eye(count)) / (size + memory))


def _power(matrix: Array, power: float) -> Array:
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.maximum(values, 1e-14 * values[-1]) ** power @ axes.T)


def warmed_up(
    kernel: Kernel, starts: Array, length: int, target_accept: float, rng: np.random.Generator, advance: Advance
) -> tuple[Kernel, Array]:
    """Tune a kernel on `length` transitions from each start. Return it with the later draws of each run."""
    count = starts.shape[1]
    windows = min(WINDOWS, length)
    _, gradients = kernel.log_density(starts)
    kernel = kernel.reshaped(starts, gradients @ kernel.factor)
    draws = [starts[:, None]]
    for window in range(windows):
        made = kernel.run(draws[-1][:, -1], (length + window) // windows, rng, advance)
        draws.append(made.points)
        # Once the mass matrix is fixed, a falling gain averages the windows.
        settled = window - (windows - _LAST_WINDOWS)
        acceptance = made.statistics["acceptance_rate"].mean()
        kernel = kernel.resized(acceptance, target_accept, gain=1 / max(settled, 1))
        if settled < 0:
            kernel = kernel.reshaped(made.points.reshape(-1, count), made.gradients.reshape(-1, count))
    return kernel, np.concatenate(draws[len(draws) // 3 :], axis=1)
