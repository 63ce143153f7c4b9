"""Posteriors that are set against each other, to be compared or averaged."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations

import numpy as np
import pandas as pd

from lifetest.errors import DataError, collecting, warn
from lifetest.inference.bayes.posterior import Posterior

Posteriors = Iterable[Posterior] | Mapping[str, Posterior]


def rivals(posteriors: Posteriors, purpose: str) -> dict[str, Posterior]:
    """Return two or more posteriors of the same data by name. `purpose` is a word such as "compared"."""
    named = _by_name(posteriors)
    if not all(one.sample.same_as(other.sample) for one, other in combinations(named.values(), 2)):
        raise DataError(f"These posteriors are of different samples, so their predictions cannot be {purpose}.")
    if len({posterior.family.takes_causes for posterior in named.values()}) > 1:
        raise DataError(
            "Some of these posteriors predict the causes of failure and some only the times, so they cannot be "
            f'{purpose}. For causes that keep fixed shares, use Competing("weibull", shared=["shape"]).'
        )
    return named


def _by_name(posteriors: Posteriors) -> dict[str, Posterior]:
    given = posteriors.values() if isinstance(posteriors, Mapping) else posteriors
    each = list(given) if isinstance(given, Iterable) else [given]
    if len(each) < 2 or not all(isinstance(posterior, Posterior) for posterior in each):
        raise DataError("Give two or more results of lt.posterior, as a list or a dict.")
    if isinstance(posteriors, Mapping):
        return dict(posteriors)
    names = [posterior.family.name for posterior in each]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise DataError(f"The name {name!r} comes twice. Pass a dict with a name for each posterior.")
    return dict(zip(names, each, strict=True))


def evidence_table(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    """Return each model's log evidence with its error, its Bayes factor against the best, and its probability."""
    rows = []
    for name, posterior in posteriors.items():
        if posterior.why_no_evidence:
            raise DataError(f"The posterior {name} has no evidence: {posterior.why_no_evidence}.")
        with naming(name):
            rows.append(posterior.evidence().to_numpy())
    table = pd.DataFrame(rows, list(posteriors), ["log_evidence", "evidence_se"])
    factors = np.exp(table["log_evidence"] - table["log_evidence"].max())
    return table.assign(bayes_factor=factors, probability=factors / factors.sum())


def under(name: str, message: str) -> str:
    """Return a message that says which posterior it is about."""
    return f"Under {name}: {message}"


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a posterior's name before each warning of a block."""
    with collecting() as messages:
        yield
    for message in messages:
        warn(under(name, message))
