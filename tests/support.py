"""Reference values, and formulas written independently of the package."""

import contextlib
import json
import warnings
from pathlib import Path

import mpmath as mp
import numpy as np
import pytensor.tensor as pt
import pytest

import lifetest as lt

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text(encoding="utf-8"))


def rows_of(name, *keys):
    return [pytest.param(row, id="-".join(str(row[key]) for key in keys)) for row in reference(name)]


@contextlib.contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.LifetestWarning)
        yield


def quiet_fit(*args, **kwargs):
    with quietly():
        return lt.fit(*args, **kwargs)


def _lindley(t, r):
    return (1 + r * t / (1 + r)) * mp.exp(-r * t)


def _weighted_lindley(t, a, r):
    def g(k):
        return (1 + k + k * t) * mp.exp(-k * t) / k**2

    return r**2 * (1 + a) ** 2 * (g(r) - g(r + a * r)) / (a**2 + 2 * a + a * r * (1 + a))


def generalized_gamma(t, mu, sigma, q, side=1):
    """S, or F if `side` is −1."""
    x = mp.exp(q * (mp.log(t) - mu) / sigma) / q**2
    return mp.gammainc(1 / mp.mpf(q) ** 2, *((x, mp.inf) if q * side > 0 else (0, x)), regularized=True)


def inverse_gaussian(t, m, a, side=1):
    """S, or F if `side` is −1."""
    root = mp.sqrt(a / t)
    return mp.ncdf(side * root * (1 - t / m)) - side * mp.exp(2 * mp.mpf(a) / m) * mp.ncdf(-root * (1 + t / m))


# Each family's S(t) as its paper prints it, with no care for rounding: mpmath supplies the digits.
SURVIVAL = {
    "exponential": lambda t, r: mp.exp(-r * t),
    "weibull": lambda t, a, s: mp.exp(-((t / s) ** a)),
    "gamma": lambda t, a, s: 1 - mp.gammainc(a, 0, t / s, regularized=True),
    "lognormal": lambda t, mu, sigma: mp.ncdf((mu - mp.log(t)) / sigma),
    "loglogistic": lambda t, a, s: 1 / (1 + (t / s) ** a),
    "gompertz": lambda t, a, r: mp.exp(-a * (mp.exp(r * t) - 1)),
    "generalized_exponential": lambda t, a, r: 1 - (1 - mp.exp(-r * t)) ** a,
    "nadarajah_haghighi": lambda t, a, r: mp.exp(1 - (1 + r * t) ** a),
    "weighted_nadarajah_haghighi": lambda t, a, r: 2 / (1 + mp.exp((1 + r * t) ** a - 1)),
    "lehmann_frechet": lambda t, p, a, s: (1 - mp.exp(-((s / t) ** a))) ** p,
    "inverse_weibull": lambda t, a, s: 1 - mp.exp(-((s / t) ** a)),
    "kumaraswamy_inverse_rayleigh": lambda t, p, s: (1 - mp.exp(-((s / t) ** 2))) ** p,
    "kumaraswamy_inverse_exponential": lambda t, p, s: (1 - mp.exp(-s / t)) ** p,
    "kumaraswamy_inverse_gompertz": lambda t, p, a, s: (1 - mp.exp(-a * (mp.exp(s / t) - 1))) ** p,
    "lindley": _lindley,
    "modified_lindley": lambda t, r: (1 + r * t * mp.exp(-r * t) / (1 + r)) * mp.exp(-r * t),
    "two_parameter_lindley": lambda t, a, r: (1 + r * t / (1 + a * r)) * mp.exp(-r * t),
    "exponentiated_lindley": lambda t, a, r: 1 - (1 - _lindley(t, r)) ** a,
    "marshall_olkin_lindley": lambda t, a, r: a * _lindley(t, r) / (1 - (1 - a) * _lindley(t, r)),
    "weighted_exponential": lambda t, a, r: mp.exp(-r * t) * (1 + (1 - mp.exp(-a * r * t)) / a),
    "weighted_gompertz": lambda t, a, r: (1 + a * mp.expm1(r * t) / (1 + a * r)) * mp.exp(-a * mp.expm1(r * t)),
    "weighted_lindley": _weighted_lindley,
    "chen": lambda t, a, r: mp.exp(-r * (mp.exp(t**a) - 1)),
    "rayleigh": lambda t, s: mp.exp(-((t / s) ** 2) / 2),
    "kumaraswamy": lambda t, p, a: (1 - t**a) ** p,
    "generalized_gamma": lambda *args: 1 - generalized_gamma(*args, side=-1),
    "birnbaum_saunders": lambda t, a, s: mp.ncdf((mp.sqrt(s / t) - mp.sqrt(t / s)) / a),
    "inverse_gaussian": inverse_gaussian,
    "burr_xii": lambda t, p, a, s: (1 + (t / s) ** a) ** -p,
    "lomax": lambda t, a, s: (1 + t / s) ** -a,
    "exponentiated_weibull": lambda t, p, a, s: 1 - (1 - mp.exp(-((t / s) ** a))) ** p,
    "inverted_nadarajah_haghighi": lambda t, a, s: 1 - mp.exp(1 - (1 + s / t) ** a),
    "normal": lambda t, m, s: mp.ncdf((m - t) / s),
    "logistic": lambda t, m, s: 1 / (1 + mp.exp((t - m) / s)),
    "smallest_extreme_value": lambda t, m, s: mp.exp(-mp.exp((t - m) / s)),
    "largest_extreme_value": lambda t, m, s: -mp.expm1(-mp.exp((m - t) / s)),
}

CHEN = lt.Family("chen", log_survival=lambda t, shape, rate: -rate * pt.expm1(t**shape))
FAMILIES = [
    *(pytest.param(lt.families.get(name), id=name) for name in lt.families.names()),
    pytest.param(CHEN, id="own"),
]
ON_THE_LINE = ["normal", "logistic", "smallest_extreme_value", "largest_extreme_value"]
LIVES = [family for family in FAMILIES if family.id not in ON_THE_LINE]
DESIGNS = [
    pytest.param(design, id=design.scheme)
    for design in (
        lt.Complete(12),
        lt.TypeI(14, 3.0),
        lt.TypeII(15, 11),
        lt.Progressive("3,0*5,2,0*4,1"),
        lt.Adaptive("0*3,1*8,0", threshold=0.8),
        lt.RankedSet(4, cycles=3),
    )
]


def typical(family):
    values = {"power": 1.3, "shape": 0.8, "scale": 1.2, "rate": 0.7, "mu": 0.2, "sigma": 0.9, "mean": 1.4}
    return {name: values[name] for name in family.parameters}


def inside(family, times):
    """Times of up to 4, shrunk to lie in the family's support if that ends."""
    return np.multiply(times, min(1, family.support[1] / 5))


def oracle(family, t, params, digits=40):
    """S, F and f at a time, in mpmath."""
    with mp.workdps(digits):
        t, values, formula = mp.mpf(float(t)), [mp.mpf(float(x)) for x in params], SURVIVAL[family.name]
        step = t * mp.mpf(10) ** -15
        survival = formula(t, *values)
        return survival, 1 - survival, (formula(t - step, *values) - formula(t + step, *values)) / (2 * step)


def textbook_loglik(family, sample, params, digits=40):
    """The log-likelihood as each design's literature writes it."""
    design, times = sample.design, sample.times
    s, cdf, f = np.array([[float(mp.log(x)) for x in oracle(family, t, params, digits)] for t in times]).T
    if isinstance(design, lt.TypeI):
        running = design.n - len(times)
        return f.sum() + (running and running * float(mp.log(oracle(family, design.stop, params, digits)[0])))
    if isinstance(design, lt.RankedSet):
        rank = np.arange(len(times)) % design.set_size + 1
        return (f + (rank - 1) * cdf + (design.set_size - rank) * s).sum()
    removals = list(getattr(design, "removals", [0] * len(times)))
    if isinstance(design, lt.Adaptive):
        removals = [r if t < design.threshold else 0 for r, t in zip(removals[:-1], times, strict=False)]
        removals.append(design.n - len(times) - sum(removals))
    return f.sum() + s @ removals


def unit_by_unit(lives, removals, rng, threshold=np.inf):
    """The failure times of a progressive test, run as a laboratory would."""
    running, times = sorted(lives), []
    for removal in removals:
        times.append(running.pop(0))
        for _ in range(removal if times[-1] < threshold and len(times) < len(removals) else 0):
            running.pop(rng.integers(len(running)))
    return times
