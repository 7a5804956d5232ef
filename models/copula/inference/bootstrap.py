"""Bootstrap standard errors and percentile intervals.

Each replicate estimates the margins afresh, holds the structure fixed and starts from the fit.
Label switching is undone before anything is summarised. With `reselect` the search is repeated as
well, and the model that it selects is the one that the replicate keeps for queries.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import optimize

from models.copula import prices
from models.copula.arrays import Array, Json
from models.copula.data.observations import Observations
from models.copula.data.pseudo_observations import DistinctRows
from models.copula.data.validation import serial
from models.copula.data.validation.ties import support_for
from models.copula.diagnostics import Code, Diagnostic, to_fields
from models.copula.errors import InputError
from models.copula.filters.garch import Garch
from models.copula.inference import moving_replicates, standard_errors, tail_posterior
from models.copula.inference.moving_replicates import MovingReplicate
from models.copula.inference.replicate_models import (
    drawn_rate,
    how_many_to_keep,
    kept_form,
    shares_of,
    structure_of,
)
from models.copula.inference.resampling import Method, Resampler
from models.copula.inference.resampling import moving_block_counts as moving_block_counts
from models.copula.margins import Margin
from models.copula.margins.fitting.choice import fit_column
from models.copula.mixture import Component, Mixture
from models.copula.model import Model
from models.copula.moving_mixture import Dynamics, MovingMixture
from models.copula.predictive import refit as predictive
from models.copula.queries.basic import caveats
from models.copula.selection.choose import choose
from models.copula.selection.effort import NEWTON_OVERHEAD
from models.copula.solvers import quasi_newton, solver_for
from models.copula.solvers.likelihood import Likelihood, Solution, attainable
from models.copula.solvers.sample import Sample
from models.copula.structure import MOST_NEWTON_COLUMNS, as_fitted, count_parameters, label_switching_keys
from models.copula.work import Progress

# In log-likelihood. It is about a tenth of a standard error; Newton's last step usually gets far closer.
_TOLERANCE = 0.01
_MAX_BLOCKS = 10_000_000
_MOST_NUMBERS = 6_000_000
_REFITS_IN_A_SEARCH = 100
_PREDICTIVE_REFITS_IN_A_FIT = 30
# A 95% interval leaves this share beyond each end, so more failures than that could hide a whole tail.
_MOST_HARMLESS_FAILURES = 0.025

NO_RESELECT_IF_PREDICTIVE = (
    "A predictive model averages over structures already, so its bootstrap keeps them; leave out reselect."
)
_NOTHING_TO_RESELECT = Diagnostic(
    Code.NOTHING_TO_RESELECT,
    "The fit named its components, so reselect had no other structure to choose; "
    "fit without components to include that choice.",
)


def refit(sample: Sample, mixture: Mixture, progress: Progress, is_rough: bool = False) -> Solution | None:
    """The same structure fitted to similar rows, or None if the solver does not converge."""

    def watch(likelihood: Likelihood, iteration: int) -> bool:
        progress("refit", iteration, None)
        return False

    # Newton's method knows how far the maximum is. L-BFGS would stop early where the likelihood is flat,
    # which shrinks standard errors.
    is_rough = is_rough or not quasi_newton.is_needed(mixture)
    tolerance = attainable(_TOLERANCE, sample, mixture) if is_rough else _TOLERANCE
    solution = solver_for(mixture)(sample, mixture, tolerance, warm=True, watch=watch)
    return solution if solution.converged else None


def has_intervals(model: Model, observations: Observations) -> bool:
    """Whether atoms, censoring or gaps make any observation an interval."""
    return model.has_atoms or observations.sides is not None or np.isnan(observations.values).any().item()


def refits_per_second(mixture: Mixture, n_rows: int, with_intervals: bool = False) -> float:
    """A rough rate of warm-started fits, used only to size the chunks of a job."""
    steps = 3 * len(mixture.components) * (5 * mixture.dimension if with_intervals else 1)
    if quasi_newton.is_needed(mixture):
        return 1 / (
            steps * (prices.QUASI_NEWTON_STEP + prices.QUASI_NEWTON_CELL * n_rows * mixture.dimension)
        )
    entries = n_rows * (count_parameters(mixture) + NEWTON_OVERHEAD) ** 2
    return 1 / (steps * (prices.NEWTON_STEP * len(mixture.components) + prices.NEWTON_ENTRY * entries))


class Bootstrap:
    """A bootstrap as Work: each part is one replicate, and the result is the document's `bootstrap`."""

    def __init__(
        self,
        model: Model,
        observations: Observations,
        replicates: int,
        seed: int,
        block_length: int | Literal["auto"] | None,
        method: Method = "rows",
        reselect: bool = False,
        keep_models: bool = False,
    ) -> None:
        """With `keep_models` the outcome has `replicate_models`, which are no part of a model document.

        A `block_length` of None means single rows, and "auto" means blocks if dated rows are serially
        dependent.
        """
        if model.margins is None or model.fit is None:
            raise InputError(
                "This model was not fitted to data, so it has no standard errors; fit one first."
            )
        self._mixture, self._margins = as_fitted(model.mixture, model.fit), model.margins
        self._summarised: Sequence[Component]
        """The components whose parameters get standard errors."""
        if model.is_predictive:
            if reselect:
                raise InputError(NO_RESELECT_IF_PREDICTIVE)
            self._summarised, size = (), 0
            rate = _PREDICTIVE_REFITS_IN_A_FIT / max(model.fit.get("seconds", 0), 0.1)
        else:
            self._summarised = self._mixture.components
            size = sum(len(c.parametric.coordinates) for c in model.mixture.components)
            with_intervals = has_intervals(model, observations)
            rate = refits_per_second(model.mixture, len(observations.weights), with_intervals)
        self._n = round(observations.weights.sum())
        if model.dynamics:
            moving_replicates.check(len(model.columns), block_length)
            method = "model"
        if block_length == "auto":
            block_length = serial.block_length(observations) if method == "rows" else None
        check_request(replicates, block_length, self._n)
        if len(model.columns) > MOST_NEWTON_COLUMNS and replicates * size > _MOST_NUMBERS:
            raise InputError(
                f"This model has {size:,} parameters, so a bootstrap can store at most "
                f"{_MOST_NUMBERS // size} replicates. Ask for that many or fewer."
            )
        self._model, self._seed, self._specs = model, seed, model.specifications()
        self._observations = observations
        self._resampler = Resampler(model, observations, method, None if block_length == 1 else block_length)
        self._request = {"seed": seed, "block_length": block_length, "method": method, "reselect": reselect}
        self._has_blocks = (block_length or 1) > 1
        self._reselect, self._keep_models = reselect, keep_models
        self.n_parts = replicates
        if model.filters:
            rate = 1 / (1 / rate + prices.FILTER_VALUE * observations.values.size)
        if model.dynamics:
            rate = min(
                rate, 1 / (prices.MOVING_REPLICATE_ROW * len(observations.values) * len(model.dynamics))
            )
        self.parts_per_chunk = int(np.clip(rate / (_REFITS_IN_A_SEARCH if reselect else 1), 1, 25))

    @cached_property
    def _n_kept(self) -> int:
        return (
            how_many_to_keep(self._mixture, self._margins, self._n, self._model.dynamics)
            if self._keep_models
            else 0
        )

    def part(self, number: int, progress: Progress) -> Json | None:
        """One replicate, or None if it failed. Its `components` are in the fit's order."""
        try:
            rng = np.random.default_rng([self._seed, number])
            if self._model.is_predictive:
                return self._predictive_part(number, rng, progress)
            return (self._moving_part if self._model.dynamics else self._part)(number, rng, progress)
        except (ArithmeticError, np.linalg.LinAlgError, InputError):
            return None

    def _predictive_part(self, number: int, rng: np.random.Generator, progress: Progress) -> Json:
        """A predictive model has no standard errors, so only the replicates that are kept are fitted."""
        part: Json = {"components": []}
        if number < self._n_kept:
            rows, counts, filters = self._resampler.replicate(rng)
            margins, sample = rows.refitted(self._margins, counts, self._specs)
            ties = rows.tie_counts()[:, counts > 0]
            mixture = predictive.refitted(self._mixture, self._model.fit or {}, sample, ties, rng, progress)
            part["model"] = self._kept(mixture, margins, filters, rng)
        return part

    def _moving_part(self, number: int, rng: np.random.Generator, progress: Progress) -> Json | None:
        replicate = MovingReplicate.of(self._model, self._observations, rng)
        rows = DistinctRows.of(replicate.drawn)
        margins, sample = rows.refitted(self._margins, rows.counts, self._specs)
        if (moving := replicate.refitted(rows, margins, sample, progress)) is None:
            return None
        moving = replicate.today(moving, margins)
        part: Json = {
            "margins": list(map(standard_errors.estimated, margins, self._specs)),
            "components": [_parameters(component, sample.n) for component in moving.mixture.components],
            "dynamics": [dcc and dcc.parameters() for dcc in moving.dynamics],
        }
        if self._reselect:
            margins, sample = self._margins_chosen_again(rows, rows.counts)
            search = replicate.search(rows, margins, sample, progress)
            best = search.chosen()
            moving = (
                replicate.today(best.moving, margins)
                if best
                else MovingMixture(search.constant[0].mixture, ())
            )
            part["structure"] = self._structure(moving.mixture, {}, moving.dynamics)
        kept = kept_form(moving.mixture, margins, self._n, replicate.filters, moving.dynamics)
        return part | ({"model": kept} if number < self._n_kept else {})

    def _part(self, number: int, rng: np.random.Generator, progress: Progress) -> Json | None:
        rows, counts, filters = self._resampler.replicate(rng)
        margins, sample = rows.refitted(self._margins, counts, self._specs)
        solution = refit(sample, self._mixture, progress)
        part: Json = {"margins": list(map(standard_errors.estimated, margins, self._specs))}
        if self._reselect:
            margins, mixture, part["structure"] = self._reselected(rows, counts, progress)
        elif solution is None:
            return None
        else:
            mixture = solution.mixture
        if solution is not None:
            components = matched(self._mixture, solution.mixture, sample)
            part["components"] = [_parameters(component, sample.n) for component in components]
        if number < self._n_kept:
            part["model"] = self._kept(mixture, margins, filters, rng)
        return part

    def _kept(
        self,
        mixture: Mixture,
        margins: Sequence[Margin],
        filters: Sequence[Garch] | None,
        rng: np.random.Generator,
    ) -> Json:
        """A resampled replicate's model as it is stored, with its own rate of events."""
        return kept_form(mixture, margins, self._n, filters) | drawn_rate(self._model.events, rng)

    def _reselected(
        self, rows: DistinctRows, counts: Array, progress: Progress
    ) -> tuple[tuple[Margin, ...], Mixture, list[str]]:
        """Whatever the fit chose is chosen again: the families of `auto` margins, and the structure."""
        margins, sample = self._margins_chosen_again(rows, counts)
        solution, search = choose(sample, self._model.fit_options(), progress)
        winner = [entry for entry in search.path if entry["accepted"]][-1]
        return margins, solution.mixture, self._structure(solution.mixture, winner)

    def _margins_chosen_again(self, rows: DistinctRows, counts: Array) -> tuple[tuple[Margin, ...], Sample]:
        options, margins, specs = (self._model.fit_options(), list(self._margins), list(self._specs))
        for j, name in enumerate(self._model.columns):
            if (spec := options.specification_of(name)).family == "auto":
                support = support_for(name, self._resampler.rows.frequency_table(j), options)
                margins[j] = fit_column(name, spec, support, rows.frequency_table(j, counts)).margin
                specs[j] = replace(spec, family=margins[j].family)
        return rows.refitted(margins, counts, specs)

    def _structure(self, mixture: Mixture, record: Json, dynamics: Dynamics | None = None) -> list[str]:
        is_independence = record.get("n_parameters") == 0 and not self._model.fit_options().components
        return structure_of(mixture, self._model.columns, is_independence, dynamics)

    def finish(self, parts: Sequence[Json | list[Json] | None], progress: Progress) -> Json:
        # The first release saved a part as its components alone.
        found: list[Json] = [{"components": part} if isinstance(part, list) else part or {} for part in parts]
        done, margins, structures, models = (
            [part[key] for part in found if key in part]
            for key in ("components", "margins", "structure", "model")
        )
        failed, fit = len(parts) - len(done), self._model.fit or {}
        if len(done) < 2:
            raise InputError(
                f"{failed} of {len(parts)} replicates failed; use more rows, or a simpler structure."
            )
        warnings, estimates = list(_failures(failed, len(parts))), []
        for k, component in enumerate(self._summarised):
            draws = [part[k] for part in done]
            estimates.append(standard_errors.of_component(component, draws, len(self._summarised) == 1))
            warnings += standard_errors.at_the_boundary(k + 1, component, draws)
        codes = caveats.OF_STANDARD_ERRORS if self._has_blocks else caveats.OF_SINGLE_ROWS
        warnings += caveats.from_fit(self._model, codes, self._model.columns)
        if structures and self._model.fit_options().components:
            warnings.append(_NOTHING_TO_RESELECT)
        outcome: Json = {"replicates": len(parts), "failed": failed, **self._request, **to_fields(warnings)}
        outcome["components"] = estimates
        if self._model.dynamics:
            by_component = zip(*(part["dynamics"] for part in found if "dynamics" in part), strict=True)
            outcome["dynamics"] = list(map(standard_errors.of_recursion, self._model.dynamics, by_component))
        if len(margins) > 1:
            at_bound = {record["column"]: record.get("at_bound") for record in fit.get("margins") or ()}
            outcome["margins"] = [
                standard_errors.of_margin(draws, at_bound.get(name) or ())
                for name, draws in zip(self._model.columns, zip(*margins, strict=True), strict=True)
            ]
        if structures:
            outcome["structures"] = shares_of(
                structures, self._structure(self._mixture, fit, self._model.dynamics)
            )
        return outcome | ({"replicate_models": self._with_sound_tails(models)} if len(models) > 1 else {})

    def _with_sound_tails(self, models: list[Json]) -> list[Json]:
        """The replicates, with extreme-value margins redrawn from their posterior.

        That assumes independent rows, so it is skipped with blocks, filters or dynamics.
        """
        if self._has_blocks or self._model.has_state:
            return models
        columns = [list(column) for column in zip(*(each["margins"] for each in models), strict=True)]
        for j, (margin, spec) in enumerate(zip(self._margins, self._specs, strict=True)):
            frequencies = self._observations.frequency_table(j)
            if tail_posterior.is_needed(spec, frequencies, bool(self._model.events)):
                rng = np.random.default_rng([self._seed, self.n_parts, j + 1])
                columns[j] = tail_posterior.redrawn(margin, spec, frequencies, columns[j], rng)
        return [each | {"margins": list(own)} for each, *own in zip(models, *columns, strict=True)]


def _parameters(component: Component, n: float) -> Json:
    """A component's weight and parameters. With less than one expected row, only the weight is identified."""
    return {"weight": component.weight} | (component.copula.parameters() if component.weight * n >= 1 else {})


def _failures(failed: int, replicates: int) -> Iterator[Diagnostic]:
    message = f"{failed} of {replicates} replicates failed and were left out."
    if failed > _MOST_HARMLESS_FAILURES * replicates:
        message += " The standard errors may be too small; use more rows, or a simpler structure."
        yield Diagnostic(Code.REPLICATES_FAILED, message, failed=failed, replicates=replicates)
    elif failed:
        yield Diagnostic(Code.FEW_REPLICATES_FAILED, message, failed=failed, replicates=replicates)


def check_request(replicates: int, block_length: int | Literal["auto"] | None, n: float) -> None:
    """Raise InputError for settings that cannot suit n rows. It needs no fitted model."""
    if replicates < 2:
        raise InputError("A standard error needs at least 2 replicates; 200 is usual.")
    if (
        isinstance(block_length, int)
        and block_length != 1
        and not max(1, n / _MAX_BLOCKS) <= block_length <= n / 2
    ):
        raise InputError(
            f"block_length must be from {np.ceil(n / _MAX_BLOCKS):.0f} to half of the {n:.0f} rows; "
            f"about {n ** (1 / 3):.0f}, their cube root, is usual."
        )


def matched(original: Mixture, replicate: Mixture, sample: Sample) -> list[Component]:
    """The replicate's components in the original's order, which undoes label switching.

    Among interchangeable components, a linear assignment maximises the overlap sum_i count_i sqrt(r_ik s_il)
    of the original's memberships r and the replicate's memberships s.
    """
    kinds, components = label_switching_keys(original), list(replicate.components)
    if len(set(kinds)) < len(kinds):
        before, after = (
            np.sqrt(Likelihood(sample, mixture).memberships) for mixture in (original, replicate)
        )
        overlap = np.where(
            [[a == b for b in kinds] for a in kinds], (before * sample.counts) @ after.T, -np.inf
        )
        components = [components[k] for k in optimize.linear_sum_assignment(overlap, maximize=True)[1]]
    return list(map(_aligned, components, original.components))


def _aligned(component: Component, original: Component) -> Component:
    """The component with its loadings rotated towards the original's, since a rotation is not identified."""
    copula = component.elliptical
    if not (copula and copula.factors and original.factors):
        return component
    return replace(component, copula=replace(copula, factors=copula.factors.aligned(original.factors)))
