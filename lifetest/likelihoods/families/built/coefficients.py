"""The regression coefficients of a built family, from those of its parts."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, combinations

from lifetest.likelihoods.families.covariates.scope import Coefficient

# The name that each free parameter of a part has in the whole family.
Names = Mapping[str, str]


def merged_coefficients(parts: Sequence[tuple[Names, Iterable[Coefficient]]]) -> tuple[Coefficient, ...]:
    """Return the parts' coefficients under the names of the whole. One that parts share is listed once."""
    renamed = [[_renamed(each, names, place) for each in own] for place, (names, own) in enumerate(parts)]
    shifts = [_shifts(names, own) for (names, _), own in zip(parts, renamed, strict=True)]
    disputed = _disputed(shifts)
    merged: dict[tuple[str | None, str], Coefficient] = {}
    for coefficient in chain.from_iterable(renamed):
        key = (coefficient.name, coefficient.term)
        merged[key] = _joined(merged.get(key, coefficient), coefficient, disputed)
    return tuple(merged.values())


def _renamed(coefficient: Coefficient, names: Names, place: int) -> Coefficient:
    """Return a part's coefficient under the names of the whole. If it or an absorber is fixed, it has no absorbers."""
    name = names.get(coefficient.name or "")
    predictor = (place, coefficient.predictor)
    absorbers = coefficient.absorbers
    if name is None or absorbers is None or any(absorber not in names for absorber, _ in absorbers):
        return Coefficient(name, coefficient.term, None, predictor)
    absorbers = tuple((names[absorber], power) for absorber, power in absorbers)
    return Coefficient(name, coefficient.term, absorbers, predictor)


def _shifts(names: Names, coefficients: Iterable[Coefficient]) -> dict[str, set[tuple[str | None, int]]]:
    """Return, for each parameter of a part, the coefficients whose change of origin it absorbs, with their powers."""
    shifts: dict[str, set[tuple[str | None, int]]] = {name: set() for name in names.values()}
    for coefficient in coefficients:
        for absorber, power in coefficient.absorbers or ():
            shifts[absorber].add((coefficient.name, power))
    return shifts


def _disputed(shifts: Sequence[Mapping[str, object]]) -> set[str]:
    """Return the shared parameters that two parts would shift differently. They can absorb no change of origin."""
    return {
        name
        for first, second in combinations(shifts, 2)
        for name in first.keys() & second.keys()
        if first[name] != second[name]
    }


def _joined(first: Coefficient, second: Coefficient, disputed: set[str]) -> Coefficient:
    """Return one coefficient for its appearances in two parts."""
    joined = Coefficient(first.name, first.term, None, (first.predictor, second.predictor))
    if first.absorbers is None or second.absorbers is None:
        return joined
    absorbers = dict(first.absorbers + second.absorbers)
    if disputed & absorbers.keys():
        return joined
    return joined._replace(absorbers=tuple(absorbers.items()))
