"""The priors that every estimator takes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, number
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Array

AT_CENTRE = " at the centre"


class Prior(ABC):
    """A prior for one parameter or target. Any part outside that quantity's range is cut off.

    Examples
    --------
    >>> prior = lt.priors.parse("gamma(2, 1)")
    >>> isinstance(prior, lt.priors.Prior), prior.support
    (True, (0.0, inf))
    """

    # Whether it is on a regression's parameter at the centre of the conditions, and not at x = 0.
    at_centre: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def log_density(x: Tensor, *numbers: Tensor) -> Tensor:
        """The log-density inside the support, up to a constant."""

    @abstractmethod
    def distribution(self) -> Any:
        """The SciPy distribution.

        Returns
        -------
        scipy.stats.rv_continuous
            Frozen, with no part cut off. A flat prior has none.

        Examples
        --------
        >>> print(lt.priors.Gamma(2, 4).distribution().mean())
        0.5
        """

    @classmethod
    def of_batch(cls, *numbers: Array) -> Self:
        """The prior of a batch of samples, from each number's value in each sample. Only the engine evaluates it."""
        if all(np.size(values) == 1 for values in numbers):
            return cls(*(np.asarray(values).item() for values in numbers))
        prior = object.__new__(cls)
        for field, values in zip(fields(cls), numbers, strict=True):  # type: ignore[arg-type]
            object.__setattr__(prior, field.name, np.reshape(values, (-1, 1)))
        return prior

    def take(self, samples: Array | int) -> Self:
        """The prior of some samples of a batch."""
        if not any(isinstance(values, np.ndarray) for values in self.numbers):
            return self
        return self.of_batch(*(np.asarray(values)[samples] for values in self.numbers))

    @property
    def numbers(self) -> tuple[float, ...]:
        """The numbers that `log_density` takes."""
        return tuple(vars(self).values())

    @property
    def arguments(self) -> tuple[float, ...]:
        """The numbers in its text."""
        return self.numbers

    @property
    def form(self) -> object:
        """Priors of equal forms have the same `log_density`."""
        return type(self)

    @property
    def has_mean(self) -> bool:
        """Whether it is proper and its mean is finite."""
        return True

    def on(self, name: str, limits: Range) -> "Prior":
        """Return the prior for a quantity of some range, or refuse it if it lies wholly outside."""
        low, high = self.within(*limits)
        if low >= high:
            side = f"above {limits.low:g}" if high <= limits.low else f"below {limits.high:g}"
            raise DataError(
                f"{name} is {limits.in_words()}, but its prior {self} has no mass {side}. "
                "Give a prior within that range, or leave it out for the default."
            )
        return self

    def plain(self) -> "Prior":
        """Return the same distribution by its usual name."""
        return self

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest values."""
        return -math.inf, math.inf

    def bounds(self, real: bool) -> tuple[float, float]:
        """The support on a parameter that is real, or positive."""
        return self.within(*(REAL if real else POSITIVE))

    def within(self, lowest: float, highest: float) -> Range:
        """The support on a parameter of this range."""
        low, high = self.support
        return Range(max(low, lowest), min(high, highest))

    @property
    def kind(self) -> str:
        """The name of its distribution in PyMC."""
        return type(self).__name__.removeprefix("Centred")

    def quantile(self, p: Any, real: bool) -> Array:
        """Quantiles on a parameter that is real, or positive."""
        return self.quantile_within(p, Range(*self.bounds(real)))

    def quantile_within(self, p: Any, limits: Range) -> Array:
        """Return quantiles of the prior, once it is cut off at the ends of a range."""
        tail, inverse = self._nearer_tail(limits)
        at_low, at_high = tail(limits)
        p = np.asarray(p)
        return inverse((1 - p) * at_low + p * at_high)

    def density_within(self, x: Array, limits: Range) -> Array:
        """Return the density of the prior, once it is cut off at the ends of a range."""
        return np.exp(self.log_pdf(x, limits))

    def log_pdf(self, x: Array, limits: Range) -> Array:
        """Return the normalised log-density of the prior, once it is cut off at the ends of a range."""
        tail, _ = self._nearer_tail(limits)
        is_inside = (x >= limits.low) & (x <= limits.high)
        return np.where(is_inside, self.distribution().logpdf(x) - np.log(np.ptp(tail(limits))), -np.inf)

    def _nearer_tail(self, limits: Range) -> tuple[Any, Any]:
        """Return the cdf or the survival function, whichever keeps its digits in a range, and its inverse."""
        distribution = self.distribution()
        if distribution.cdf(limits.high) < 0.5:
            return distribution.cdf, distribution.ppf
        return distribution.sf, distribution.isf

    def text(self) -> str:
        """Text that `parse` reads back exactly."""
        return f"{self.kind.lower()}({', '.join(map(repr, self.arguments))})" + AT_CENTRE * self.at_centre

    def __str__(self) -> str:
        numbers = ", ".join(map(self._short, self.arguments))
        return self.kind.lower() + (f"({numbers})" if numbers else "") + AT_CENTRE * self.at_centre

    @staticmethod
    def _short(value: float) -> str:
        return f"{value:.4g}"

    def _check(self, **lowest: float) -> None:
        for name, above in lowest.items():
            what = f"The {name} of a {self.kind.lower()} prior"
            object.__setattr__(self, name, number(what, getattr(self, name), above=above))


def of_samples(priors: Mapping[str, Prior], samples: Array | int) -> dict[str, Prior]:
    """The priors of some samples of a batch."""
    return {name: prior.take(samples) for name, prior in priors.items()}


def scipy_stats() -> Any:
    """Return `scipy.stats`."""
    from scipy import stats  # half a second, which a fit need not pay

    return stats


def _moments(mean: float, variance: float, above: float = -math.inf) -> tuple[float, float]:
    return number("The prior mean", mean, above=above), number("The prior variance", variance, above=0)


@dataclass(frozen=True)
class Gamma(Prior):
    """Density ∝ x^(shape − 1)·exp(−rate·x), with mean shape/rate.

    Parameters
    ----------
    shape, rate : float
        Both positive.

    Examples
    --------
    >>> fit = lt.fit("exponential", [50, 100, 150], priors={"rate": lt.priors.Gamma(2, 100)})
    >>> round(fit.params["rate"], 4)
    0.01
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        self._check(shape=0, rate=0)

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "Gamma":
        """The gamma prior with this mean and variance.

        Parameters
        ----------
        mean, variance : float
            Those of the parameter.

        Returns
        -------
        Gamma
            The prior.

        Examples
        --------
        >>> print(lt.priors.Gamma.from_moments(2, 1))
        gamma(4, 2)
        """
        mean, variance = _moments(mean, variance, above=0)
        return cls(mean * mean / variance, mean / variance)

    @staticmethod
    def log_density(x: Tensor, *numbers: Tensor) -> Tensor:
        shape, rate = numbers
        return (shape - 1) * pt.log(x) - rate * x

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def distribution(self) -> Any:
        return scipy_stats().gamma(self.shape, scale=1 / self.rate)


@dataclass(frozen=True)
class InverseGamma(Prior):
    """Density ∝ x^(−shape − 1)·exp(−scale/x), under which 1/x has a gamma distribution.

    Parameters
    ----------
    shape, scale : float
        Both positive. The mean is scale/(shape − 1), and is infinite for a shape of 1 or less.

    Examples
    --------
    >>> print(lt.priors.InverseGamma(3, 100).distribution().mean())
    50.0
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._check(shape=0, scale=0)

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "InverseGamma":
        """The inverse gamma prior with this mean and variance.

        Parameters
        ----------
        mean, variance : float
            Those of the parameter.

        Returns
        -------
        InverseGamma
            The prior.

        Examples
        --------
        >>> print(lt.priors.InverseGamma.from_moments(2, 1))
        inversegamma(6, 10)
        """
        mean, variance = _moments(mean, variance, above=0)
        shape = 2 + mean * mean / variance
        return cls(shape, mean * (shape - 1))

    @staticmethod
    def log_density(x: Tensor, *numbers: Tensor) -> Tensor:
        shape, scale = numbers
        return -(shape + 1) * pt.log(x) - scale / x

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def has_mean(self) -> bool:
        return self.shape > 1

    def distribution(self) -> Any:
        return scipy_stats().invgamma(self.shape, scale=self.scale)


@dataclass(frozen=True)
class Normal(Prior):
    """A normal prior.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation.

    Examples
    --------
    >>> print(lt.priors.Normal(0.7, 0.1))
    normal(0.7, 0.1)
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._check(mu=-math.inf, sigma=0)

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "Normal":
        """The normal prior with this mean and variance.

        Parameters
        ----------
        mean, variance : float
            Those of the parameter.

        Returns
        -------
        Normal
            The prior.

        Examples
        --------
        >>> print(lt.priors.Normal.from_moments(2, 0.25))
        normal(2, 0.5)
        """
        mean, variance = _moments(mean, variance)
        return cls(mean, math.sqrt(variance))

    @staticmethod
    def log_density(x: Tensor, *numbers: Tensor) -> Tensor:
        mu, sigma = numbers
        return -(((x - mu) / sigma) ** 2) / 2

    def distribution(self) -> Any:
        return scipy_stats().norm(self.mu, self.sigma)


@dataclass(frozen=True)
class LogNormal(Prior):
    """A prior under which the parameter's log is normal.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation of the log.

    Examples
    --------
    >>> print(lt.priors.LogNormal(0, 1).distribution().median())
    1.0
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._check(mu=-math.inf, sigma=0)

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "LogNormal":
        """The lognormal prior under which the parameter itself has this mean and variance.

        Parameters
        ----------
        mean, variance : float
            Those of the parameter.

        Returns
        -------
        LogNormal
            The prior.

        Examples
        --------
        >>> print(lt.priors.LogNormal.from_moments(2, 1))
        lognormal(0.5816, 0.4724)
        """
        mean, variance = _moments(mean, variance, above=0)
        log_variance = math.log1p(variance / mean / mean)
        return cls(math.log(mean) - log_variance / 2, math.sqrt(log_variance))

    @staticmethod
    def log_density(x: Tensor, *numbers: Tensor) -> Tensor:
        return Normal(0, 1).log_density(pt.log(x), *numbers) - pt.log(x)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def distribution(self) -> Any:
        return scipy_stats().lognorm(self.sigma, scale=math.exp(self.mu))


@dataclass(frozen=True)
class Uniform(Prior):
    """Equal density over a range.

    Parameters
    ----------
    lower, upper : float
        The ends of the range.

    Examples
    --------
    >>> lt.priors.Uniform(1, 4).support
    (1.0, 4.0)
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        self._check(lower=-math.inf)
        self._check(upper=self.lower)

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "Uniform":
        """The uniform prior with this mean and variance.

        Parameters
        ----------
        mean, variance : float
            Those of the parameter.

        Returns
        -------
        Uniform
            The prior.

        Examples
        --------
        >>> print(lt.priors.Uniform.from_moments(5, 3))
        uniform(2, 8)
        """
        mean, variance = _moments(mean, variance)
        return cls(mean - math.sqrt(3 * variance), mean + math.sqrt(3 * variance))

    @staticmethod
    def log_density(x: Tensor, *numbers: Tensor) -> Tensor:
        return 0.0

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def distribution(self) -> Any:
        return scipy_stats().uniform(self.lower, self.upper - self.lower)


@dataclass(frozen=True)
class LogUniform(Prior):
    """Density ∝ 1/x over a range, so that each factor of ten in it is as likely as any other.

    Parameters
    ----------
    lower, upper : float
        The ends of the range, both positive.

    Examples
    --------
    >>> print(lt.priors.LogUniform(1, 100).distribution().median().round(6))
    10.0
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        self._check(lower=0)
        self._check(upper=self.lower)

    @staticmethod
    def log_density(x: Tensor, *numbers: Tensor) -> Tensor:
        return -pt.log(x)

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def distribution(self) -> Any:
        return scipy_stats().loguniform(self.lower, self.upper)


@dataclass(frozen=True)
class Beta(Prior):
    """Density ∝ x^(alpha − 1)·(1 − x)^(beta − 1), for a share.

    Parameters
    ----------
    alpha, beta : float
        Both positive.

    Examples
    --------
    >>> print(lt.priors.Beta(1, 9).distribution().mean())
    0.1
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        self._check(alpha=0, beta=0)

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "Beta":
        """The beta prior with this mean and variance.

        Parameters
        ----------
        mean, variance : float
            Those of the parameter.

        Returns
        -------
        Beta
            The prior.

        Examples
        --------
        >>> print(lt.priors.Beta.from_moments(0.2, 0.01))
        beta(3, 12)
        """
        mean = number("The prior mean", mean, above=0, below=1)
        total = mean * (1 - mean) / number("The prior variance", variance, above=0, below=mean * (1 - mean)) - 1
        return cls(mean * total, (1 - mean) * total)

    @staticmethod
    def log_density(x: Tensor, *numbers: Tensor) -> Tensor:
        alpha, beta = numbers
        return (alpha - 1) * pt.log(x) + (beta - 1) * pt.log1p(-x)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def distribution(self) -> Any:
        return scipy_stats().beta(self.alpha, self.beta)


@dataclass(frozen=True)
class Flat(Prior):
    """Equal density over the parameter's whole range. It is improper, and the posterior may be too.

    Examples
    --------
    >>> fit = lt.fit("exponential", [50, 100, 150], priors={"rate": lt.priors.Flat()})
    >>> round(fit.params["rate"], 4)
    0.01
    """

    @staticmethod
    def log_density(x: Tensor, *numbers: Tensor) -> Tensor:
        return 0.0

    @property
    def has_mean(self) -> bool:
        return False

    def distribution(self) -> Any:
        raise DataError("A flat prior is improper: it has no quantiles and no draws. Use a proper prior.")


class CentredNormal(Normal):
    """A default prior on a real parameter at the centre of a regression's conditions."""

    at_centre = True


class CentredLogNormal(LogNormal):
    """The same on a positive parameter."""

    at_centre = True


class CentredUniform(Uniform):
    """The same on a parameter with two bounds, such as a share."""

    at_centre = True


CENTRED: dict[type[Prior], Any] = {Normal: CentredNormal, LogNormal: CentredLogNormal, Uniform: CentredUniform}
