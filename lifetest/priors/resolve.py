"""From what a user gave to a prior, and back to words."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.errors import DataError, parse_call, shown
from lifetest.priors.between import Between
from lifetest.priors.distributions import (
    AT_CENTRE,
    CENTRED,
    Beta,
    Flat,
    Gamma,
    InverseGamma,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    Uniform,
)
from lifetest.priors.quantities import with_conditions
from lifetest.ranges import Range

Priors = Mapping[str, Any]
_KINDS: dict[str, Any] = {
    kind.__name__.lower(): kind
    for kind in (Between, Gamma, InverseGamma, LogNormal, LogUniform, Normal, Uniform, Beta, Flat)
}
_OTHER_SPELLINGS = {"inverse_gamma": "inversegamma", "invgamma": "inversegamma", "log_uniform": "loguniform"}


def parse(text: str) -> Prior:
    """A prior from text.

    Parameters
    ----------
    text : str
        Such as "between(1.5, 3)", "gamma(1, 10)", "flat" or "gamma(mean=0.5, variance=0.1)".

    Returns
    -------
    Prior
        Wherever a prior is taken, so is its text.

    Examples
    --------
    >>> lt.priors.parse("gamma(mean=0.5, variance=0.1)")
    Gamma(shape=2.5, rate=5.0)
    """
    if text.endswith(AT_CENTRE):
        prior = parse(text.removesuffix(AT_CENTRE))
        if type(prior) in CENTRED:
            return CENTRED[type(prior)](*prior.numbers)
    call = re.sub(r"^\w+", lambda word: _OTHER_SPELLINGS.get(word[0].lower(), word[0]), text.strip())
    moments = re.fullmatch(r"(\w+) *\( *mean *=([^,=]*), *var(?:iance)? *=([^,=]*)\)", call)
    name, numbers = parse_call("prior", f"{moments[1]}({moments[2]},{moments[3]})" if moments else call, _KINDS)
    kind = _KINDS[name]
    fields = [field for field in dataclasses.fields(kind) if not field.kw_only]
    wanted = [field.name for field in fields if field.default is dataclasses.MISSING]
    usage = f"Write {name}({', '.join(wanted)})."
    if moments and not hasattr(kind, "from_moments"):
        raise DataError(f"The prior {shown(text)} cannot be given by its mean and variance. {usage}")
    if not len(wanted) <= len(numbers) <= len(fields):
        raise DataError(f"The prior {shown(text)} has {len(numbers)} numbers. {usage}")
    return kind.from_moments(*numbers) if moments else kind(*numbers)


def is_pymc(prior: object) -> bool:
    """Whether a prior is a PyMC distribution, such as `pm.HalfNormal.dist(1)`."""
    return getattr(prior, "owner", None) is not None


def centred_names(priors: Priors) -> list[str]:
    """Return the parameters whose priors are on their values at the centre of a regression's conditions."""
    return [name for name, prior in priors.items() if isinstance(prior, Prior) and prior.at_centre]


def as_prior(name: str, given: Any, limits: Range, *, pymc: bool = False) -> Any:
    """Return what a user gave for a quantity of some range as a `Prior`, or as a PyMC distribution if `pymc`."""
    prior = parse(given) if isinstance(given, str) else given
    if isinstance(prior, Prior):
        return prior.on(name, limits)
    if not is_pymc(prior):
        raise DataError(f"The prior of {name} must be a prior or text such as 'gamma(1, 1)', not {shown(prior)}.")
    if not pymc:
        raise DataError(
            f"The prior of {name} is a PyMC distribution, which only lt.model and NUTS take. "
            f"Here, use one of: {', '.join(_KINDS)}."
        )
    return prior


def describe_all(priors: Priors) -> str:
    """Priors, in a line."""
    return "Priors: " + ", ".join(f"{with_conditions(name)} ~ {describe(prior)}" for name, prior in priors.items())


def describe(prior: Any) -> str:
    """A prior in a few characters."""
    if not is_pymc(prior):
        return str(prior)
    op = prior.owner.op
    inputs = prior.owner.inputs
    params = op.dist_params(prior.owner) if hasattr(op, "dist_params") else inputs
    numbers = (f"{float(p.data):.4g}" if np.size(getattr(p, "data", ())) == 1 else "…" for p in params)
    return f"PyMC {getattr(op, 'name', None) or type(op).__name__}({', '.join(numbers)})"
