"""The import paths of earlier releases. Nothing else in the project uses them.

An old path leads to the very object that the new one does, so it can be patched and pickled too.
This module is loaded before any other, so it imports nothing of the project or of numpy.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

HERE, RETIRED = "", "models.retired"


def _new_names(kept: Sequence[str], renamed: dict[str, str]) -> dict[str, str]:
    return {name: name for name in " ".join(kept).split()} | renamed


def _modules(package: str, new_package: str, /, *kept: str, **renamed: str) -> dict[str, str]:
    """The `kept` modules, with spaces between them, have their names still. The others are old="new"."""
    return {f"{package}.{old}": f"{new_package}.{new}" for old, new in _new_names(kept, renamed).items()}


def _names(home: str, /, *kept: str, **renamed: str) -> dict[str, tuple[str, str]]:
    """The same for classes, functions and constants that are now in the module `home`."""
    return {old: (home, new) for old, new in _new_names(kept, renamed).items()}


MOVED_MODULES = {
    **_modules("app.cli", "app.cli", private="local_service"),
    **_modules("app.tables", "app.tables.formats", "binary delimited json_tables workbook"),
    **_modules("app.tables", "app.tables.input", "context encoding json_depth options packing"),
    **_modules(
        "app.tables",
        "app.tables.layout",
        "grid kinds header numeric_header sections trimming row_names columns",
        rows="row_forms",
        turning="transpose",
    ),
    **_modules("app.tables", "app.tables.reshape", "joining pivot side_by_side"),
    **_modules(
        "app.tables", "app.tables.values", "calendar_numbers cells dates days names notation numbers suffixes"
    ),
    **_modules("models.copula", "models.copula.data", "observations pseudo_observations"),
    **_modules("models.copula", "models.copula.data.source", "table"),
    **_modules("models.copula", "models.copula.data.validation", "checks"),
    **_modules("models.copula", "models.copula.inference", "bootstrap goodness_of_fit"),
    **_modules("models.copula", "models.copula.numerics", "points student_t normal_mixture angles"),
    **_modules("models.copula", "models.copula.selection", "criteria"),
    **_modules("models.copula", "models.copula.solvers", "sample"),
    **_modules("models.copula.data", "models.copula", "wording"),
    **_modules("models.copula.data", "models.copula.data", rows="observations"),
    **_modules("models.copula.data", "models.copula.data.series", "transforms filtering"),
    **_modules(
        "models.copula.data",
        "models.copula.data.source",
        "table columns date_parts long_tables censoring",
        reader_warnings="gap_codes",
    ),
    **_modules(
        "models.copula.data",
        "models.copula.data.validation",
        "checks gaps ties clustering",
        oddities="outliers",
        suitability="margin_domain",
    ),
    **_modules("models.copula.data", "models.copula.inference", "filter_replicates", imitation="recording"),
    **_modules("models.copula.inference", "models.copula.inference", spread="standard_errors"),
    **_modules(
        "models.copula.laws",
        "models.copula.conditional",
        "cost inversion",
        conditional="mixture",
        given_cells="given_intervals",
        rows="likelihood",
        within="truncated",
    ),
    **_modules("models.copula.laws", "models.copula.families", contract="conditional"),
    **_modules(
        "models.copula.laws",
        "models.copula.families.archimedean",
        "frailties",
        archimedean="conditional",
        archimedean_boxes="boxes",
        archimedean_rows="likelihood",
    ),
    **_modules(
        "models.copula.laws",
        "models.copula.families.elliptical",
        elliptical="conditional",
        normal_rows="likelihood",
    ),
    **_modules(
        "models.copula.laws",
        "models.copula.families.gaussian_mixture",
        "orthants",
        gaussian_mixture="conditional",
    ),
    **_modules("models.copula.margins", "models.copula.diagnostics", notes="by_column"),
    **_modules("models.copula.margins", "models.copula.margins", tally="frequency_table"),
    **_modules(
        "models.copula.margins",
        "models.copula.margins.distributions",
        "counts elementary gev gumbel lifetimes pareto_tails pearson student",
    ),
    **_modules(
        "models.copula.margins",
        "models.copula.margins.fitting",
        "atoms choice estimation moments",
        doubts="diagnostics",
        recipe="specification",
    ),
    **_modules(
        "models.copula.numerics",
        "models.copula.numerics",
        cells="intervals",
        standard_laws="standard_distributions",
    ),
    **_modules(
        "models.copula.numerics",
        "models.copula.numerics.integration",
        "curves importance lattice nodes normal_boxes smooth_boxes terms tilting",
    ),
    **_modules("models.copula.predictive", "models.copula.solvers", "gaussian_mixture_em"),
    **_modules("models.copula.queries", "models.copula.conditional", "cost", conditional="mixture"),
    **_modules("models.copula.queries", "models.copula.families", contract="conditional"),
    **_modules(
        "models.copula.queries",
        "models.copula.families.archimedean",
        archimedean="conditional",
        archimedean_boxes="boxes",
    ),
    **_modules("models.copula.queries", "models.copula.families.elliptical", elliptical="conditional"),
    **_modules(
        "models.copula.queries", "models.copula.families.gaussian_mixture", gaussian_mixture="conditional"
    ),
    **_modules("models.copula.queries", "models.copula.numerics", "normals"),
    **_modules(
        "models.copula.queries", "models.copula.numerics.integration", "lattice tilting normal_boxes curves"
    ),
    **_modules(
        "models.copula.queries",
        "models.copula.queries.basic",
        "scales conditions sampling probability dependence rosenblatt rosenblatt_at_atoms figures",
        "extrapolation",
        basic_figures="summaries",
    ),
    **_modules(
        "models.copula.queries",
        "models.copula.queries.extremes",
        "return_periods design_events",
        hazards="exceedance",
        hazard_nodes="kendall_nodes",
        likeliest="most_likely",
    ),
    **_modules(
        "models.copula.queries",
        "models.copula.queries.portfolio",
        "losses scenarios loss_sample risk",
        existence="finite_moments",
    ),
    **_modules(
        "models.copula.queries", "models.copula.queries.validation", "scoring comparison backtest coverage"
    ),
    **_modules("models.copula.selection", "models.copula.selection", suitability="benchmark_model"),
}

# By the present path of the module that had them.
MOVED_NAMES = {
    "models.copula.margins.distributions.pareto_tails": _names(RETIRED, "Excess"),
    "app.schemas.parameters": _names("models.copula.fit_fields", "Transform"),
    "app.tables.formats": _names(
        "app.tables.formats.detection", "binary_format read_unpacked damage_reported"
    ),
    "app.tables.layout": _names("app.tables.layout.extraction", "WHITESPACE table_from_grid"),
    "app.tables.layout.header": _names("app.tables.layout.numeric_header", "is_numeric_header"),
    "app.tables.layout.transpose": _names(HERE, turned="transposed"),
    "app.tables.reshape.joining": _names(HERE, written_date="written_key"),
    "models.copula.arrays": _names(RETIRED, "NARROW"),
    "models.copula.conditional.cost": _names(RETIRED, "CALL_SECONDS"),
    "models.copula.conditional.given_intervals": _names(HERE, GivenCells="GivenIntervals"),
    "models.copula.conditional.inversion": _names(HERE, solve="inverse_h"),
    "models.copula.conditional.mixture": _names(RETIRED, "law_of Conditional"),
    "models.copula.conditional.truncated": _names(
        HERE, Within="Truncation", WithinSampler="TruncatedSampler"
    ),
    "models.copula.data.observations": _names("models.copula.data.preparation", "prepare screen")
    | _names("models.copula.data.row_selection", "select_rows"),
    "models.copula.data.rolling": _names(RETIRED, "volatilities")
    | _names("models.copula.data.other_datasets", "require_moderate"),
    "models.copula.data.source.gap_codes": _names(RETIRED, "RENAMED named_in")
    | _names(HERE, bearing_on="reader_diagnostics_for"),
    "models.copula.data.validation.gaps": _names(HERE, telling_gaps="informative_gaps"),
    "models.copula.diagnostics.by_column": _names(HERE, Note="Finding", worded="gathered"),
    "models.copula.families.archimedean": _names(
        "models.copula.families.archimedean.copula", "Derivatives Archimedean"
    ),
    "models.copula.families.archimedean.conditional": _names(HERE, ArchimedeanLaw="ConditionalArchimedean"),
    "models.copula.families.archimedean.likelihood": _names(RETIRED, evaluate="evaluate_archimedean"),
    "models.copula.families.conditional": _names(RETIRED, "Boxes")
    | _names(HERE, Law="ConditionalCopula")
    | _names("models.copula.numerics.integration.terms", "by_count batches"),
    "models.copula.families.elliptical": _names(
        "models.copula.families.elliptical.correlations",
        "pairs pair_products pair_form symmetric as_correlation",
    )
    | _names("models.copula.families.elliptical.copula", "read_correlation Elliptical read_dependence"),
    "models.copula.families.elliptical.conditional": _names(
        HERE, GaussianLaw="ConditionalGaussian", StudentLaw="ConditionalStudent"
    ),
    "models.copula.families.elliptical.likelihood": _names(
        "models.copula.families.gaussian_mixture.likelihood", "mixture_log_likelihood"
    ),
    "models.copula.families.gaussian_mixture": _names(
        "models.copula.families.gaussian_mixture.copula", "MAX_PARTS GaussianMixture features in_features"
    ),
    "models.copula.families.gaussian_mixture.conditional": _names(
        HERE, GaussianMixtureLaw="ConditionalGaussianMixture"
    ),
    "models.copula.margins.composite": _names(HERE, law_of="distribution_of"),
    "models.copula.margins.fitting.choice": _names(RETIRED, "fit_margin")
    | _names(HERE, Fitted="FittedMargin"),
    "models.copula.margins.fitting.diagnostics": _names(
        HERE, POOR_FIT="KS_CRITICAL_KNOWN", DOUBTFUL_FIT="KS_CRITICAL_ESTIMATED", doubts="diagnosed"
    ),
    "models.copula.margins.fitting.estimation": _names(
        HERE,
        fitted_ends="fitted_intervals",
        recorded_ends="recorded_intervals",
        reach_below="censoring_offset",
    ),
    "models.copula.margins.fitting.specification": _names(HERE, Recipe="MarginSpecification"),
    "models.copula.margins.frequency_table": _names(
        HERE, Tally="FrequencyTable", censored_ends="censored_intervals"
    ),
    "models.copula.margins.likelihood": _names(HERE, Law="Distribution", Searched="NumericallyFitted"),
    "models.copula.numerics": _names(
        "models.copula.numerics.primitives",
        "SMALLEST BELOW_ONE plain_number inside_unit_interval log_sum_exp shares log1mexp",
        "log1mexp_of_log log_minus_log1mexp column_dots cubic_weights CubicTable",
    ),
    "models.copula.numerics.factors": _names(HERE, LEAST_OWN_VARIANCE="LEAST_UNIQUENESS"),
    "models.copula.numerics.integration.importance": _names(HERE, Stretch="ImportanceProposal"),
    "models.copula.numerics.intervals": _names("models.copula.numerics.points", "T")
    | _names(RETIRED, "GAP widths")
    | _names(HERE, Cells="Intervals"),
    "models.copula.numerics.standard_distributions": _names(HERE, standard_law="standard_distribution"),
    "models.copula.queries.basic.conditions": _names(HERE, require_room="require_resolvable_tail"),
    "models.copula.queries.basic.extrapolation": _names(HERE, reach="observed_range"),
    "models.copula.queries.basic.figures": _names(HERE, Interval="ConfidenceInterval"),
    "models.copula.queries.basic.probability": _names(HERE, probability_within="truncated_probability"),
    "models.copula.queries.basic.rosenblatt_at_atoms": _names(HERE, stretches="conditional_intervals"),
    "models.copula.queries.basic.scales": _names(HERE, inner_cells="inner_intervals"),
    "models.copula.queries.extremes.exceedance": _names(HERE, Hazards="Exceedance"),
    "models.copula.queries.extremes.kendall_nodes": _names(
        HERE, FINE="EFFORTS", ROUGH="REPLICATE_EFFORT", crowded="proposed_shares"
    ),
    "models.copula.queries.extremes.most_likely": _names(HERE, climbed="maximised"),
    "models.copula.queries.extremes.return_periods": _names(HERE, Danger="EventSpecification"),
    "models.copula.queries.portfolio.finite_moments": _names(HERE, Existence="FiniteMoments"),
    "models.copula.queries.portfolio.losses": _names(HERE, Quantiles="QuantileTable"),
    "models.copula.queries.portfolio.scenarios": _names(HERE, Aim="ComponentProposal", Aims="Proposals"),
    "models.copula.queries.validation.backtest": _names(
        "models.copula.queries.validation.backtest_days", "MOST_DAYS"
    ),
    "models.copula.queries.validation.comparison": _names(HERE, Unfair="NotComparable"),
    "models.copula.selection.benchmark_model": _names(
        HERE, yardstick="benchmark_log_density", suitability_warning="poor_fit"
    ),
    "models.copula.selection.criteria": _names("models.copula.structure", "count_parameters"),
    "models.copula.selection.search": _names(HERE, ROUGH="SEARCH_TOLERANCE", FINE="FINAL_TOLERANCE"),
    "models.copula.selection.starts": _names("models.copula.structure", "guess"),
    "models.copula.solvers.region": _names(RETIRED, "is_degenerate"),
    "models.copula.solvers.sample": _names(HERE, ROUGH_WORK="SEARCH_WORK", FINE_WORK="FINAL_WORK"),
    "models.copula.structure": _names(
        HERE,
        has_whole_correlation="has_unstructured_correlation",
        twin_keys="label_switching_keys",
        weighted_as_held="with_free_weights_rescaled",
    ),
    "models.store.jobs": _names(HERE, Tally="JobTotals"),
}

_EMPTIED_PACKAGES = ("models.copula.laws",)


class _Alias(Loader):
    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever it then finds in sys.modules.
        sys.modules[module.__name__] = import_module(MOVED_MODULES[module.__name__])


class _WithMovedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        def moved(name: str) -> Any:
            if name not in MOVED_NAMES[module.__name__]:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, new_name = MOVED_NAMES[module.__name__][name]
            return getattr(import_module(home or module.__name__), new_name)

        super().exec_module(module)
        vars(module)["__getattr__"] = moved


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED_MODULES:
            return ModuleSpec(name, _Alias())
        if name in _EMPTIED_PACKAGES:
            return ModuleSpec(name, None, is_package=True)
        spec = PathFinder.find_spec(name, path) if name in MOVED_NAMES else None
        if spec and spec.origin:
            spec.loader = _WithMovedNames(name, spec.origin)
        return spec


def keep_released_paths() -> None:
    sys.meta_path.insert(0, _Finder())
