"""The words of a report."""

import re
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from lifetest.diagnostics.bands import last_time
from lifetest.diagnostics.report.findings import B10, Findings
from lifetest.diagnostics.views import levels_of
from lifetest.errors import listed, option
from lifetest.inference.fit import Fit
from lifetest.inference.results.display import figure
from lifetest.inference.results.reach import lots_in_words
from lifetest.likelihoods import families
from lifetest.likelihoods.binding import failures_by_cause
from lifetest.likelihoods.families.covariates.conditions import columns_of, in_words
from lifetest.likelihoods.families.wording import in_prose
from lifetest.problems.targets import Incidence, LifeTarget, Quantile, Reliability
from lifetest.problems.targets.at_given import ParameterAtGiven
from lifetest.samples.sample import Sample

WORDS = {
    "anderson_darling": "Anderson-Darling",
    "b10_life": "the B10 life",
    "bootstrap_p": "percentile bootstrap",
    "bootstrap_t": "studentised bootstrap",
    "common_shape": "one shape at all levels",
    "cramer_von_mises": "Cramér-von Mises",
    "equal_tail": "equal-tail",
    "general_entropy": "general entropy",
    "log_rank": "log-rank",
    "same_life": "one life in all groups",
    "same_life_given_shape": "one life, given one shape",
    "cost_lower": "lower cost",
    "cost_upper": "upper cost",
    "hpd": "HPD",
    "kolmogorov_smirnov": "Kolmogorov-Smirnov",
    "lower_mc_se": "MC se of lower",
    "mean_life": "the mean life",
    "p_value": "p-value",
    "r_hat": "R-hat",
    "relation_given_shape": "relation, given one shape",
    "squared_error": "squared error",
    "textbook_p_value": "textbook p-value",
    "upper_mc_se": "MC se of upper",
}

_SIGNIFICANT = 0.05
# A rival whose AIC is lower by this much is worth a doubt.
_CLEARLY_BETTER = 4
# Families whose AICs are this close are as good as tied.
_TIED = 2


def prose(text: str, verbatim: Iterable[str] = ()) -> Markup:
    """Text as HTML, with the package's own names in words. Any other name with an underscore is set as code.

    The `verbatim` texts are the user's, and keep their spelling, as does a name that is quoted for the user to type.
    """
    words = WORDS | {name: in_prose(name) for name in families.names()}
    own = "|".join(rf"(?<!\w){re.escape(x)}(?!\w)" for x in sorted(filter(None, verbatim), key=len, reverse=True))
    pieces = []
    done = 0
    for match in re.finditer(rf"({own or '(?!)'})|\w+(?:\.\w+)*", text):
        name = match[0]
        before = text[: match.start()]
        is_typed = before.endswith(('"', "'")) or re.search(r"--[\w-]+ $", before[-30:])
        if name in words and not match[1] and not is_typed:
            shown = escape(words[name])
        else:
            shown = Markup("<code>{}</code>").format(name) if "_" in name else escape(name)
        pieces += [escape(text[done : match.start()]), shown]
        done = match.end()
    return Markup("").join([*pieces, escape(text[done:])])


def users_names(fit: Fit) -> list[str]:
    """The texts in a report that the user chose."""
    family = fit.family
    own = (
        []
        if families.is_built_in(family) or family.name in families.ALIASES
        else [family.name] * family.name.isidentifier()
    )
    labels = (label for labels in {**family.scope.categories, **family.scope.lots}.values() for label in labels)
    return [fit.sample.label, *own, *family.causes, *columns_of(family), *labels]


def _count(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'s' * (number != 1)}"


def _percent(share: float) -> str:
    """With three digits of the share, or two of the rest if that is small."""
    digits = int(np.clip(3 - np.floor(np.log10(100 - 100 * share)), 3, 12)) if 0.99 < share < 1 else 3
    return f"{100 * share:.{digits}g}%"


def spread_of(sample: Sample) -> float:
    """Return the standard deviation of a sample's times, which a printed time must be fine enough to show."""
    return float(sample.times.std()) if sample.times.size else 0.0


def _time(found: Findings, time: float) -> str:
    return f"{figure(float(time), spread_of(found.fit.sample))} {found.fit.sample.unit}".rstrip()


def _value(found: Findings, row: pd.Series, kind: str, is_share: bool = False, has_unit: bool = True) -> str:
    """An estimate with its bounds, to follow "is"."""
    confidence = found.confidence
    estimate, lower, upper = (row[name] for name in ("estimate", "lower", "upper"))
    spread = min(abs(float(end) - float(estimate)) for end in (lower, upper))
    bare = _percent if is_share else partial(figure, spread=spread)
    unit = "" if is_share or not has_unit else f" {found.fit.sample.unit}".rstrip()
    if np.isnan(estimate):
        if not np.isfinite(lower) or confidence.side == "upper" or not lower:
            return "not estimated"
        level = 1 - confidence.shares[0]
        return f"at least {bare(lower)}{unit} ({100 * level:g}% {kind} lower bound)"
    value = "infinite" if estimate == np.inf else bare(estimate) + unit
    ends = {"both": [lower, upper], "lower": [lower], "upper": [upper]}[confidence.side]
    if np.isnan(ends).any() or min(ends) == estimate == np.inf:
        return value
    span = " to ".join("no limit" if end == np.inf else bare(end) for end in ends)
    return f"{value} ({confidence.describe(kind)} {span})"


def _row(found: Findings, target: LifeTarget) -> str:
    is_share = not isinstance(target, Quantile)
    return _value(found, found.estimates.loc[target.name], found.intervals[target.name], is_share)


def what_was_read(found: Findings) -> Iterator[str]:
    """The sample, its conditions and causes, and the model."""
    fit = found.fit
    sample = found.fit.sample
    scope = found.fit.family.scope
    failed = {0: "none", sample.n: "all"}.get(sample.failures, f"{sample.failures:,}")
    design = f" ({sample.design.describe()})" * (sample.design.describe() not in ("field data", "complete"))
    yield f"The sample has {_count(sample.n, 'unit')}, of which {failed} failed{design}."
    if fit.family.terms:
        spans = [f"{name} from {low:g} to {high:g}" for name, (low, high) in scope.ranges.items()]
        spans += [f"{len(labels)} kinds of {name}" for name, labels in scope.categories.items()]
        levels = 0 if scope.stepped else len(levels_of(fit))
        how = f"in {len(scope.starts)} steps, " if scope.stepped else f"at {_count(levels, 'level')}, " * bool(levels)
        if scope.stepped and sample.histories:
            how = "in steps of their own, "
        yield f"They ran {how}with {listed(spans)}."
    counts = failures_by_cause(sample)
    if counts:
        masked = round(sample.failures - sum(counts.values())) * (not sample.rows.weight.any())
        each = [f"{cause} ({count:,.4g})" for cause, count in counts.items()][:20]
        if masked:
            each.append(f"unknown ({masked})")
        yield f"The causes of failure were {listed(each)}{', which this model pools' * (not fit.family.causes)}."
    yield f"The model is {fit.family.in_words}, fitted by {fit.title().rpartition(' by ')[2]}."
    for name, labels in scope.lots.items():
        which = lots_in_words(fit.family, found.in_lots.lots)
        by = f", by {name}" * (name != "lot")
        yield f"The units are of {len(labels):,} lots{by}. The figures are for a unit of {which}."
    if found.lot_test is not None:
        yield f"The test of whether the lots differ has the p-value {figure(found.lot_test['p_value'])}."
    if found.why_given:
        yield f"No conditions of use were given, so the figures are at {in_words(found.given)}, {found.why_given}."
    elif found.given:
        yield f"The figures are at {in_words(found.given)}."


def answer(found: Findings) -> Iterator[str]:
    """The lives and the reliabilities, with their bounds."""
    if not found.fit.estimates.settled[0]:
        yield "The sample gives no estimate under this model."
        return
    if found.differences:
        yield found.differences.answer
    yield from _at_the_given(found)
    said = [level.name for level, _ in found.unestimated]
    for group in found.groups:
        if not group.is_given and group.name not in said:
            yield f"With {group.name}, {listed(_bounds(found, group.table))}."


def _at_the_given(found: Findings) -> Iterator[str]:
    """Yield the conclusions at the report's own conditions, and the bounds where nothing failed."""
    opening = next((f"With {group.name}, the" for group in found.groups if group.is_given), "The")
    for target in found.headline:
        if isinstance(target, Quantile):
            share = f"{100 * target.p:g}"
            yield f"{opening} B{share} life, by which {share}% fail, is {_row(found, target)}."
        elif isinstance(target, Reliability):
            yield f"{opening} reliability at {_time(found, target.time)} is {_row(found, target)}."
    for target in found.targets:
        if target in found.own:
            value = _value(found, found.estimates.loc[target.name], found.intervals[target.name], has_unit=False)
            yield f"The target {target.name} is {value}."
        elif isinstance(target, Incidence):
            cause = found.fit.family.causes[target.cause - 1]
            yield f"The chance of failing from {cause} by {_time(found, target.time)} is {_row(found, target)}."
    for level, table in found.unestimated:
        yield f"At {level.name} nothing failed, so the life has no estimate. There {listed(_bounds(found, table))}."


def _bounds(found: Findings, table: pd.DataFrame) -> Iterator[str]:
    """Yield a clause for each of the conclusions, from a table of them at other conditions."""
    for target in found.headline:
        row = table.loc[target.name]
        if isinstance(target, Quantile):
            yield f"the B{100 * target.p:g} life is {_value(found, row, 'profile')}"
        elif isinstance(target, Reliability):
            yield f"the reliability at {_time(found, target.time)} is {_value(found, row, 'profile', is_share=True)}"


def further(found: Findings) -> Iterator[str]:
    """The mean life, and the life of a new unit."""
    for target in found.targets:
        if isinstance(target, ParameterAtGiven):
            whose = "median lot's " * bool(found.fit.family.scope.lots and not found.in_lots.lots)
            yield f"The row {target.name} is the {whose}{target.of} at these conditions, not where all terms are 0."
    if found.mean is not None:
        yield f"The mean life is {_value(found, found.mean, found.interval_of_mean)}."
        if found.mean["estimate"] == np.inf:
            yield "The fitted tail is too heavy for a mean, or some units never fail."
        elif found.fit.has_few_failures:
            yield "That interval is rough with so few failures."
    if found.new_unit is not None:
        lower, upper = found.new_unit[["lower", "upper"]]
        least = f"at least {_time(found, lower)}"
        most = f"at most {_time(found, upper)}"
        both = f"from {figure(lower, spread_of(found.fit.sample))} to {_time(found, upper)}"
        span = {"both": both, "lower": least, "upper": most}[found.confidence.side] if upper < np.inf else least
        if np.isfinite(lower) and (upper < np.inf or found.confidence.side != "upper"):
            yield f"A new unit lives {span}, with probability {100 * found.confidence.level:g}%."
            if found.has_normal_estimates:
                yield "With so many failures, that takes the estimates to be normal, and needs no resamples."


def doubts(found: Findings) -> Iterator[str]:
    """What the checks hold against the figures."""
    fit = found.fit
    sample = found.fit.sample
    smallest = 1 if found.tests is None else found.tests["p_value"].min()
    if smallest < _SIGNIFICANT:
        yield f"A test of fit rejects the model (p = {smallest:.2g}), so do not rely on its figures."
    if found.level_tests is not None:
        p = found.level_tests["p_value"]
        if p["common_shape"] < _SIGNIFICANT:
            yield (
                f"The levels do not share one shape (p = {p['common_shape']:.2g}), so the way of failing may "
                "change with the stress."
            )
        own = p[["relation_given_shape", "relation"]].dropna()
        if own.size and own.iloc[0] < _SIGNIFICANT:
            yield f"The levels depart from the formula (p = {own.iloc[0]:.2g}), so do not carry it to other conditions."
    ranking = _ranking(found)
    gap = ranking[fit.family.name] - ranking.iloc[0] if len(ranking) else 0
    if gap > _CLEARLY_BETTER:
        yield f"Another family fits better: {ranking.index[0]}, whose AIC is lower by {gap:.1f}."
    if fit.has_few_failures:
        few = f"With only {_count(sample.failures, 'failure')},"
        if found.intervals[found.headline[0].name] == "calibrated":
            yield f"{few} the checks can miss a wrong model. The calibrated bounds above hold only if it is right."
        else:
            yield (
                f"{few} these intervals may be too narrow. The calibrated ones are safer, and slower: give "
                f"{option('interval', 'calibrated')}."
            )
    b10 = next(target for target in found.headline if isinstance(target, Quantile) and target.p == B10)
    times = [found.estimates.loc[b10.name, "estimate"], *(t.time for t in found.headline if isinstance(t, Reliability))]
    last = last_time(sample) if found.has_distribution else np.inf
    if any(last < time < np.inf for time in times):
        yield f"No unit was watched beyond {_time(found, last)}, so figures for later times rest on the model alone."


def _ranking(found: Findings) -> pd.Series:
    """The AIC of each family, best first, if the fitted one has an AIC."""
    aic = pd.Series() if found.comparison is None else found.comparison["aic"].dropna()
    return aic if found.fit.family.name in aic.index and len(aic) > 1 else aic.iloc[:0]


def standing(found: Findings) -> Iterator[str]:
    """How the model ranks among the others."""
    ranking = _ranking(found)
    if len(ranking):
        name = found.fit.family.name
        place = ranking.index.get_loc(name) + 1
        gap = ranking[name] - ranking.iloc[0]
        rank = "has the best AIC" if place == 1 else f"is number {place} by AIC, {gap:.1f} behind {ranking.index[0]}"
        yield f"Of {len(ranking)} families, this one {rank}."
        rivals = int((ranking < ranking.iloc[0] + _TIED).sum())
        if rivals > 1:
            yield f"The sample hardly separates the best {rivals}."
