"""A posterior, and its summaries."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from lifetest.engine.maximum import estimate
from lifetest.errors import DataError, choose, flag, generator, listed, number, warn
from lifetest.files import PathLike
from lifetest.inference.bayes.checks.influence import Influence
from lifetest.inference.bayes.credible import CREDIBLE
from lifetest.inference.bayes.evidence import Evidence, evidence_of, why_no_evidence
from lifetest.inference.bayes.idata import stack, storage
from lifetest.inference.bayes.idata.draws import params_of, store
from lifetest.inference.bayes.idata.log_prior import log_prior_group
from lifetest.inference.bayes.idata.pointwise import by_unit, with_log_likelihood
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.bayes.lots.draws import in_lots
from lifetest.inference.bayes.problem import posterior_problem
from lifetest.inference.bayes.sensitivity import power_scaled
from lifetest.inference.bayes.summary import Drawn, summarise
from lifetest.inference.fit import fit_prepared, method_of
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.below_zero import note_on_rows
from lifetest.inference.results.curves import Curves
from lifetest.inference.results.display import Displayed, noted
from lifetest.inference.results.reach import note_on
from lifetest.inference.results.tabled import for_each_row
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of, refuse_lots
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.covariates.lots import Lots
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.priors import Prior
from lifetest.priors.quantities import target_names, with_conditions
from lifetest.priors.resolve import Priors, describe_all
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.targets import LifeTarget, Parameter, Targets, Times, all_targets, named
from lifetest.problems.terms.condensed import Condensed
from lifetest.progress import with_progress
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

# The `sampler` of draws that came through `from_idata`.
IMPORTED = "imported"

# Each draw of lots costs their integrals, so no more than this many are held against the fit.
_MOST_INTEGRATED = 500

_SPELLINGS = {"pymc": "PyMC", "numpyro": "NumPyro", "blackjax": "BlackJAX"}


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Displayed, Curves):
    """The result of `posterior`.

    Attributes
    ----------
    family : Family
        Whose parameters were drawn.
    sample : Sample
        The data.
    priors : dict
        Every prior that was used, defaults included.
    sampler, basis : str
        As they were given to `posterior`. After `from_idata` the sampler is "imported".
    seed : int
        The seed that reproduces the draws.
    idata : InferenceData or DataTree
        What ``pm.sample`` returns in the installed PyMC, whichever sampler ran. It gains a variable for each
        reliability, hazard and quantile that `posterior` or `summary` is asked for. Its attribute
        `inference_library` says whose sampler ran, such as "lifetest" or "pymc".
    warnings : tuple of str
        What the run warned of.
    placed_priors : tuple of str or None
        The parameters whose default priors were placed by the data, or None if that is not known.

    Examples
    --------
    >>> posterior = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1)
    >>> posterior.idata.posterior["rate"].shape
    (4, 2000)
    """

    family: Family
    sample: Sample
    priors: dict[str, Any]
    sampler: str
    basis: str
    seed: int
    idata: Any
    warnings: tuple[str, ...]
    placed_priors: tuple[str, ...] | None = None
    lots: Lots = field(default_factory=dict, kw_only=True)

    @classmethod
    def from_idata(
        cls,
        idata: Any,
        family: str | Family,
        sample: Any,
        priors: Priors | None = None,
        *,
        given: Given = None,
        basis: str = "likelihood",
        seed: int = 0,
    ) -> "Posterior":
        """Make a posterior of the draws of ``pm.sample``, nutpie or ``pm.sample_smc``.

        Poor mixing, divergences and a prior that moves a result are each a warning.

        Parameters
        ----------
        idata : InferenceData or DataTree
            With a variable for each parameter, by chain and draw. Other variables are kept. It is not changed.
        family : str or Family
            That of the model.
        sample : Sample, array_like, DataFrame or path
            The data that the model observed.
        priors : dict, optional
            Those that `model` was given, or an empty dict if it was given none. The evidence, the sensitivity and the
            check that a posterior mean exists need them.
        given : dict, optional
            The conditions at which a prior on a target holds, under a `Regression`.
        basis : {"likelihood", "spacings"}, optional
            That of the model.
        seed : int, optional
            The seed of what is later simulated from these draws, as in a report.

        Returns
        -------
        Posterior
            Any like parts of a mixture are numbered in the order of their medians.

        Examples
        --------
        >>> idata = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1).idata
        >>> round(lt.Posterior.from_idata(idata, "exponential", [50, 100, 150]).reliability(50), 1)
        0.6
        """
        from lifetest.inference.bayes.imported import from_idata

        return from_idata(idata, family, sample, priors, given, basis, seed)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_mode", "influence")}

    @cached_property
    def params(self) -> Array:
        """All draws, one in each row, with the family's parameters in the columns.

        Examples
        --------
        >>> posterior = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1)
        >>> posterior.params.shape
        (8000, 1)
        """
        return params_of(self.idata, self.family)

    def distributions(self, purpose: str) -> tuple[Family, Array]:
        """Return the family and all its draws, whatever the purpose."""
        return self.family, self.params

    @np.errstate(all="ignore")
    def central(self) -> Array:
        """Return one row of parameters that stands for them all: the means, of the logs where they are positive."""
        is_real = np.array([limits.low < 0 for limits in self.family.bounds.values()])
        return np.where(is_real, self.params.mean(axis=0), np.exp(np.log(self.params).mean(axis=0)))

    @cached_property
    def _held(self) -> dict[str, LifeTarget]:
        """The target whose draws each variable of `idata` is known to hold."""
        return {variable_name(target.name): target for target in all_targets(self.family)}

    @cached_property
    def _mode(self) -> Fits | None:
        """The top of the density that was sampled, or None for what only PyMC evaluates: its priors, and lots."""
        if self.family.scope.lots or not all(isinstance(prior, Prior) for prior in self.priors.values()):
            return None
        problem = posterior_problem(self.family, self.sample.rows, self.basis, self.priors)
        return estimate(problem, near=np.median(self.params, axis=0))

    @cached_property
    def influence(self) -> Influence | None:
        """The draws held against the fit without priors. There is none for a named lot, or for several effects."""
        if self.lots or len(effects_of(self.family)) > 1:
            return None
        step = 1 + len(self.params) // _MOST_INTEGRATED if effects_of(self.family) else 1
        return Influence(fit_prepared(self.family, self.sample, method_of(self.basis)), self.params[::step])

    def _in(self, lots: Lots) -> Self:
        family, idata = in_lots(self.idata, self.family, lots)
        return replace(self, family=family, idata=idata, lots=lots)

    def moved_by_priors(self, targets: list[LifeTarget], rough: Mapping[LifeTarget, float] | None = None) -> list[str]:
        """Say which targets the priors move by more than the data's uncertainty. `rough` is as in `Influence.moved`."""
        return self.influence.moved(targets, rough) if self.influence else []

    def draws_of(self, target: LifeTarget | str, *, given: Given = None) -> Array:
        """Return the draws of a target or of its text, in the shape (chains, draws). They are kept in `idata`."""
        if not isinstance(target, LifeTarget):
            posterior, rest = self.in_lots(given)
            return posterior.draws_of(named(self.family, target, rest))
        name = variable_name(target.name)
        # A target with a prior is a variable of the model. It keeps its draws at the conditions of that prior.
        if any(own == target.name and own.target != target for own in target_names(self.priors)):
            return target.values(self.family, self.params).reshape(self.idata.posterior.sizes["chain"], -1)
        if name not in self.idata.posterior or self._held.get(name) != target:
            store(self.idata, self.family, name, target.values(self.family, self.params))
            self._held[name] = target
        return self.idata.posterior[name].values

    @for_each_row
    def summary(
        self,
        at: Times = None,
        quantiles: Times = None,
        loss: str = "squared_error",
        interval: str = "hpd",
        level: float = 0.95,
        *,
        given: Given = None,
        side: str = "both",
        detail: bool = False,
        targets: Targets = None,
    ) -> pd.DataFrame:
        """Bayes estimates, deviations, credible intervals, effective sizes and R-hat.

        An estimate whose moment is infinite is a warning. So is a reliability, hazard or quantile that the prior moves
        by more than the data's uncertainty.

        Parameters
        ----------
        at : float or list of float, optional
            Times at which to add the reliability and the hazard.
        quantiles : float or list of float, optional
            Shares failed at which to add the time, such as 0.1 for the B10 life.
        loss : str, optional
            "squared_error", "general_entropy(c)" or "linex(c)", with a number for c.
        interval : {"hpd", "equal_tail"}, optional
            The shortest interval, or that between two quantiles.
        level : float, optional
            The confidence or credibility of the interval.
        given : dict, DataFrame, Duty or Fleet, optional
            One value for each variable of a `Regression`, such as ``{"celsius": 10}``.
            A table gives an answer for each of its rows, under its own index.
        side : {"both", "lower", "upper"}, optional
            One bound is a quantile, and the other end is that of the target's range.
        detail : bool, optional
            Whether to add the mode, quartiles and skewness.
        targets : list of str or dict, optional
            Further rows, each named by its text or by its key, such as ``{"cv": "sd()/mean()"}``.

        Returns
        -------
        DataFrame
            `estimate`, `sd`, `lower`, `upper`, `ess` and `r_hat`, with a row for each parameter and target.

        Examples
        --------
        >>> posterior = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1)
        >>> table = posterior.summary(at=50, loss="linex(1)")
        >>> print(table.loc["reliability(50)", "estimate"].round(1))
        0.6
        """
        posterior, rest = self.in_lots(given)
        rows = all_targets(self.family, at, quantiles, rest, targets)
        table = posterior.table(rows, interval, Confidence(level, side), loss=loss, detail=detail)
        return noted(table, [note_on(self.family, given), note_on_rows(posterior, self.sample, rows)])

    @with_progress("Summarising")
    def table(
        self,
        targets: list[LifeTarget],
        interval: str,
        confidence: Confidence,
        *,
        loss: str = "squared_error",
        detail: bool = False,
    ) -> pd.DataFrame:
        """Return the rows of `summary` for any targets."""
        chosen_loss = Loss.parse(loss)
        choose("interval", interval, CREDIBLE)
        detail = flag("detail", detail)
        with np.errstate(all="ignore"):
            defined = self._defined(targets)
            drawn = [Drawn(target, self.draws_of(target)) for target in defined]
            table = summarise(drawn, self._mode, chosen_loss, interval, confidence, detail)
        # The run has already said whether the prior moves the parameters.
        derived = [target for target in defined if not isinstance(target, Parameter)]
        if derived:
            for message in self.moved_by_priors(derived):
                warn(message)
        return table.reindex([target.name for target in targets])

    def _defined(self, targets: list[LifeTarget]) -> list[LifeTarget]:
        """Return the targets that are defined at every draw, and warn of the others."""
        defined = []
        for target in targets:
            has_a_gap = np.isnan(self.draws_of(target)).any()
            reason = target.why_undefined(self.family, self.params) if has_a_gap else ""
            if reason:
                warn(reason)
            else:
                defined.append(target)
        return defined

    @with_progress("Finding the evidence")
    def evidence(self) -> pd.Series:
        """The log of the marginal likelihood: how well the family and its priors, together, predicted the sample.

        It leaves out combinatorial constants, as a fit's `objective` does. It is refused under flat priors, PyMC priors
        and defaults that were placed by the data, and with spacings or sampling weights.

        Returns
        -------
        Series
            `estimate`, which is a natural log, and its Monte Carlo error `se`. The posterior's seed decides both.

        Examples
        --------
        >>> posterior = lt.posterior("exponential", [50, 100, 150], {"rate": "gamma(1, 100)"}, "metropolis", seed=1)
        >>> print(posterior.evidence()["estimate"].round(1))
        -17.6
        """
        if self.why_no_evidence:
            raise DataError(f"This posterior has no evidence: {self.why_no_evidence}.")
        estimate, se, messages = self._evidence
        for message in messages:
            warn(message)
        return pd.Series({"estimate": estimate, "se": se}, name="log evidence")

    @property
    def why_no_evidence(self) -> str:
        """The reason why `evidence` is refused, or "" if it is not."""
        if self.family.scope.lots:
            return "it is not found for a model with an effect of lots. Compare by leave-one-out, or use pm.sample_smc"
        return why_no_evidence(self.sample, self.basis, self.priors, self.placed_priors)

    @cached_property
    def _evidence(self) -> Evidence:
        assert self._mode is not None
        return evidence_of(self._mode, generator(self.seed).spawn(1)[0])

    @with_progress("Scaling the priors")
    def sensitivity(
        self,
        at: Times = None,
        quantiles: Times = None,
        *,
        given: Given = None,
        targets: Targets = None,
        power: float = 1.25,
    ) -> pd.DataFrame:
        """How far each row of `summary` moves when the priors, or the likelihood, are raised to a power.

        A power above 1 makes a density firmer, and one below 1 makes it vaguer. The draws are reweighted, so nothing is
        sampled again.

        Parameters
        ----------
        at, quantiles, given, targets : optional
            As in `summary`. A target that has a prior always has a row.
        power : float, optional
            Above 1. "Stronger" is to this power, and "weaker" to its reciprocal.

        Returns
        -------
        DataFrame
            The posterior `median`, and the median under a `weaker_prior`, a `stronger_prior`, a `weaker_likelihood` and
            a `stronger_likelihood`. `prior` and `likelihood` are ArviZ's indices of sensitivity, which allow for the
            whole distribution. `diagnosis` is empty unless the prior's index is 0.05 or more.

        Examples
        --------
        >>> posterior = lt.posterior("exponential", [50, 100, 150], {"rate": "gamma(20, 3000)"}, "metropolis", seed=1)
        >>> posterior.sensitivity(at=50)["diagnosis"].unique().tolist()
        ['the prior decides']
        """
        power = number("power", power, above=1)
        refuse_lots(self.family, "Power-scaling", "Sample again under other priors, and compare the summaries.")
        rows = {target.name: target for target in all_targets(self.family, at, quantiles, given, targets)}
        for name in target_names(self.priors):
            if name.target not in rows.values():
                rows[with_conditions(name)] = name.target
        shape = self.draws_of(self.family.parameters[0]).shape
        priors = log_prior_group(self.idata, self.family, self.priors).data_vars.values()
        log_prior = sum(each.transpose("chain", "draw", ...).values.reshape(*shape, -1).sum(axis=-1) for each in priors)
        log_densities = {"prior": np.asarray(log_prior), "likelihood": self._log_likelihood().reshape(shape)}
        with np.errstate(all="ignore"):
            draws = {name: target.values(self.family, self.params).reshape(shape) for name, target in rows.items()}
        return power_scaled(draws, log_densities, power)

    @np.errstate(all="ignore")
    def _log_likelihood(self) -> Array:
        """Return the log-likelihood of the whole sample at each draw."""
        problem = LifeTest(self.family, self.sample.rows, self.basis)
        return Condensed(problem, 0)(problem.parameters.points(self.params))

    def with_log_prior(self) -> Any:
        """What `with_log_likelihood` gives, with the log-density of each prior too, for ArviZ's power-scaling.

        Returns
        -------
        InferenceData or DataTree
            With the groups `log_likelihood` and `log_prior`. A prior on a target is the density of that target.

        Examples
        --------
        >>> posterior = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1)
        >>> posterior.with_log_prior().log_prior["rate"].shape
        (4, 2000)
        """
        group = log_prior_group(self.idata, self.family, self.priors)
        return stack.from_groups(stack.to_groups(self.with_log_likelihood()) | {"log_prior": group})

    @with_progress("Finding the log-likelihood")
    def with_log_likelihood(self, *, predictive: bool = False) -> Any:
        """A copy of `idata` in which each unit is one observation, with its log-likelihood, for ``arviz.loo``.

        Parameters
        ----------
        predictive : bool, optional
            Whether to add a new life of each unit at each draw, for ``arviz.loo_pit``.

        Returns
        -------
        InferenceData or DataTree
            With the group `log_likelihood`.

        Examples
        --------
        >>> posterior = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1)
        >>> posterior.with_log_likelihood().log_likelihood["times"].shape
        (4, 2000, 3)
        """
        idata = with_log_likelihood(self.idata, self.family, self.sample, self.basis, self.params)
        return by_unit(idata, self.family, self.sample, self.params, self.seed if predictive else None)

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file that ArviZ opens and `load` restores.

        Parameters
        ----------
        path : str or path
            Where to write. A failure leaves any earlier file there intact.

        Examples
        --------
        >>> posterior = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1)
        >>> posterior.save("posterior.nc")
        """
        storage.write(path, vars(self))

    def title(self) -> str:
        """The family, the basis, whose sampler ran, and the run, in words.

        Returns
        -------
        str
            A heading for the posterior.

        Examples
        --------
        >>> posterior = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1)
        >>> posterior.title()
        "exponential posterior (likelihood) by lifetest's metropolis: 4 × 2,000 draws, seed 1"
        """
        chains, draws = self.idata.posterior[variable_name(self.family.parameters[0])].shape
        subject = f"{self.family.name} posterior ({self.basis})"
        run = f"{chains} × {draws:,} draws"
        library = stack.library_of(self.idata)
        library = _SPELLINGS.get(library, library)
        if self.sampler == IMPORTED:
            return f"{subject} from {library or 'another sampler'}: {run}"
        sampler = f"{library}'s {self.sampler}" if library else self.sampler
        return f"{subject} by {sampler}: {run}, seed {self.seed}"

    def describe_priors(self) -> str:
        """The priors, in a line.

        Returns
        -------
        str
            Each parameter with its prior.

        Examples
        --------
        >>> posterior = lt.posterior("exponential", [50, 100, 150], {"rate": "gamma(1, 100)"}, "metropolis", seed=1)
        >>> posterior.describe_priors()
        'Priors: rate ~ gamma(1, 100)'
        """
        return describe_all(self.priors)

    @np.errstate(all="ignore")
    def _view(self) -> tuple[list[str], pd.DataFrame, Iterable[str]]:
        quantiles = np.quantile(self.params, [0.5, 0.025, 0.975], axis=0)
        values = np.vstack([self.params.mean(axis=0), self.params.std(axis=0), quantiles]).T
        table = pd.DataFrame(values, self.family.parameters, ["mean", "sd", "median", "2.5%", "97.5%"])
        lines = [*self.sample.heading(), self.title(), self.describe_priors()]
        is_unsteady = Loss("squared_error").rests_on_few(self.params.T)
        if is_unsteady.any():
            table.loc[is_unsteady, ["mean", "sd"]] = np.nan
            names = listed(table.index[is_unsteady])
            lines.append(f"No mean is shown for {names}: it would rest on a few extreme draws.")
        return lines, table, self.warnings


def load(path: PathLike, family: Family | None = None) -> Posterior:
    """Open a saved posterior.

    Parameters
    ----------
    path : str or path
        A file that `Posterior.save` wrote.
    family : Family, optional
        A file holds no code, so one of a family written in PyTensor needs that family again.

    Returns
    -------
    Posterior
        With its draws, sample, priors, seed and warnings.

    Examples
    --------
    >>> lt.posterior("exponential", [50, 100, 150], sampler="metropolis", seed=1).save("posterior.nc")
    >>> lt.load("posterior.nc").seed
    1
    """
    return Posterior(**storage.read(path, family))
