"""Every code of a diagnostic, with its severity. docs/reference/diagnostics.md says what each means.

A `warning` says that an answer may be wrong, or that the caller should act. A `note` only says what was done.
A released code keeps its name.
"""

from enum import StrEnum
from typing import Literal, Self

Severity = Literal["warning", "note"]


class Code(StrEnum):
    severity: Severity

    def __new__(cls, value: str, severity: Severity) -> Self:
        code = str.__new__(cls, value)
        code._value_, code.severity = value, severity
        return code

    # Reading a file.
    ENCODING = "encoding", "note"
    SEPARATOR = "separator", "note"
    TABLE_CHOSEN = "table_chosen", "note"
    HEADER = "header", "note"
    LINES_SKIPPED = "lines_skipped", "note"
    LEFT_OUT = "left_out", "note"
    RENAMED = "renamed", "note"
    GAP_SPELLINGS = "gap_spellings", "note"
    NUMBER_FORMAT = "number_format", "note"
    DATE_FORMAT = "date_format", "note"
    TEXT_COLUMN = "text_column", "note"
    EMPTY_COLUMNS = "empty_columns", "note"
    NEWEST_FIRST = "newest_first", "note"
    TRANSPOSED = "transposed", "note"
    JOINED = "joined", "note"
    KEYED = "keyed", "note"
    CENSORED_CELLS = "censored_cells", "note"
    TABLE_NOT_READ = "table_not_read", "warning"
    SHORT_ROWS = "short_rows", "warning"
    UNREADABLE_CELLS = "unreadable_cells", "warning"
    MOSTLY_TEXT = "mostly_text", "warning"
    GAP_CODE = "gap_code", "warning"
    AMBIGUOUS_DECIMAL = "ambiguous_decimal", "warning"
    AMBIGUOUS_DATES = "ambiguous_dates", "warning"
    ROWS_LEFT_OUT = "rows_left_out", "warning"
    ZEROS_OUTSIDE_RECORD = "zeros_outside_record", "warning"
    PAIRED_BY_ROW = "paired_by_row", "warning"

    # Events.
    EVENTS = "events", "note"
    EVENTS_LEFT_OUT = "events_left_out", "note"
    EVENT_IN_TWO_YEARS = "event_in_two_years", "note"
    LARGEST_EVENT_LEFT_OUT = "largest_event_left_out", "warning"
    THRESHOLD = "threshold", "warning"

    # A fit's rows.
    COLUMNS_LEFT_OUT = "columns_left_out", "note"
    UNDATED_ROWS = "undated_rows", "note"
    UNREAD_DATES = "unread_dates", "warning"
    REPEATED_DATES = "repeated_dates", "warning"
    ROWS_DROPPED = "rows_dropped", "note"
    MANY_ROWS_DROPPED = "many_rows_dropped", "warning"
    INFORMATIVE_GAPS = "informative_gaps", "warning"
    SELDOM_OBSERVED_TOGETHER = "seldom_observed_together", "warning"
    CARRIED_PRICES = "carried_prices", "note"
    LONG_STEPS = "long_steps", "note"
    SEVERAL_STEPS = "several_steps", "note"
    SHARED_CALENDAR = "shared_calendar", "note"
    UNFINISHED_PERIOD = "unfinished_period", "note"
    MIXED_FREQUENCY = "mixed_frequency", "warning"
    ASYNCHRONOUS = "asynchronous", "warning"
    FILLED_GAPS = "filled_gaps", "warning"
    SERIAL_DEPENDENCE = "serial_dependence", "warning"
    TREND = "trend", "warning"
    ROUNDING_NOISE = "rounding_noise", "note"
    ATOMS = "atoms", "note"
    ROUNDED = "rounded", "note"
    MID_RANKS = "mid_ranks", "note"
    HEAVY_TIES = "heavy_ties", "warning"
    BINARY_COLUMNS = "binary_columns", "warning"
    CENSORING_FLAGS = "censoring_flags", "warning"
    LIMITS_AS_EXACT = "limits_as_exact", "warning"
    DUPLICATES = "duplicates", "warning"
    LEVELS = "levels", "warning"
    OUTLIERS = "outliers", "warning"
    TWO_UNITS = "two_units", "warning"
    LINEAR_RELATION = "linear_relation", "warning"
    WEIGHTS_UNLIKE_COUNTS = "weights_unlike_counts", "warning"
    VOLATILITY_CLUSTERING = "volatility_clustering", "warning"
    MOVING_DEPENDENCE = "moving_dependence", "warning"

    # Filters.
    FILTER_NOT_CONVERGED = "filter_not_converged", "warning"
    FILTER_NOT_STATIONARY = "filter_not_stationary", "warning"
    FILTER_FEW_ROWS = "filter_few_rows", "warning"
    FILTER_TIES = "filter_ties", "warning"
    JUMP_IN_RESIDUALS = "jump_in_residuals", "warning"
    STALE = "stale", "warning"
    UNUSUAL_UPDATE = "unusual_update", "warning"
    DAYS_SKIPPED = "days_skipped", "note"
    VOLATILITY_GUESSED = "volatility_guessed", "warning"
    CORRELATION_GUESSED = "correlation_guessed", "warning"

    # Margins.
    MARGIN_CHOSEN = "margin_chosen", "note"
    ZERO_INFLATED = "zero_inflated", "note"
    MARGIN_REGULARISED = "margin_regularised", "note"
    POOR_MARGIN = "poor_margin", "warning"
    MARGIN_AT_BOUND = "margin_at_bound", "warning"
    MARGIN_INFINITE_MEAN = "margin_infinite_mean", "warning"
    MARGIN_EXCLUDES_VALUES = "margin_excludes_values", "warning"
    MARGIN_TRUNCATED = "margin_truncated", "warning"
    MARGIN_TAIL_UNCERTAIN = "margin_tail_uncertain", "warning"
    BEYOND_MARGIN = "beyond_margin", "warning"

    # The copula.
    SUBSAMPLE = "subsample", "note"
    EFFORT_LIMIT = "effort_limit", "note"
    FAMILIES_LEFT_OUT = "families_left_out", "warning"
    INDEPENDENCE = "independence", "note"
    CONSTANT_DEPENDENCE = "constant_dependence", "note"
    PREDICTIVE_MODEL = "predictive_model", "note"
    POOR_FIT = "poor_fit", "warning"
    FIT_NOT_CHECKED = "fit_not_checked", "note"
    UNCERTAIN_JOINT_TAIL = "uncertain_joint_tail", "note"
    RIVAL_OPTIMUM = "rival_optimum", "warning"
    FACTOR_ON_ONE_ROW = "factor_on_one_row", "warning"
    WEAK_COMPONENT = "weak_component", "warning"
    NEAR_GAUSSIAN = "near_gaussian", "note"
    NEAR_INDEPENDENCE = "near_independence", "note"
    DF_AT_MINIMUM = "df_at_minimum", "warning"
    NEAR_PERFECT_DEPENDENCE = "near_perfect_dependence", "warning"
    NOT_CONVERGED = "not_converged", "warning"
    REPAIRED = "repaired", "warning"

    # The bootstrap, and intervals.
    FEW_REPLICATES_FAILED = "few_replicates_failed", "note"
    REPLICATES_FAILED = "replicates_failed", "warning"
    BOOTSTRAP_AT_BOUND = "bootstrap_at_bound", "warning"
    NOTHING_TO_RESELECT = "nothing_to_reselect", "warning"
    STRUCTURE_HELD = "structure_held", "warning"
    REPLICATES_LIMITED = "replicates_limited", "note"
    TOO_FEW_REPLICATES = "too_few_replicates", "warning"
    REPLICATES_EXCLUDED = "replicates_excluded", "warning"
    UNBOUNDED_INTERVAL = "unbounded_interval", "warning"

    # Answers.
    EXTRAPOLATION = "extrapolation", "warning"
    NEXT_PERIOD_ONLY = "next_period_only", "warning"
    PAST_ROWS = "past_rows", "warning"
    AT_CENSORING_LIMIT = "at_censoring_limit", "warning"
    RATE_OF_EVENTS = "rate_of_events", "warning"
    CONDITIONAL_SAMPLE = "conditional_sample", "warning"
    LOW_VALUES = "low_values", "note"
    WRONG_SIGN = "wrong_sign", "warning"
    UNITS = "units", "warning"
    LOW_LEVEL = "low_level", "warning"
    OVERFLOW = "overflow", "warning"
    INFINITE_SHORTFALL = "infinite_shortfall", "warning"
    UNDEFINED_MEAN = "undefined_mean", "note"
    INFINITE_VARIANCE = "infinite_variance", "warning"
    LAYER_NOT_REACHED = "layer_not_reached", "warning"
    NUMERICAL_ERROR = "numerical_error", "warning"
    NEVER_EXCEEDED = "never_exceeded", "warning"
    KENDALL_TOO_EXPENSIVE = "kendall_too_expensive", "warning"
    APPROXIMATE_AT_ATOMS = "approximate_at_atoms", "warning"
    NO_MOST_LIKELY_EVENT = "no_most_likely_event", "warning"
    RIVAL_DESIGN_EVENT = "rival_design_event", "warning"

    # Scores and back-tests.
    NO_WEIGHTS_COLUMN = "no_weights_column", "note"
    NO_CENSORING_COLUMN = "no_censoring_column", "warning"
    OTHER_STEP = "other_step", "warning"
    NEAREST_ATOM = "nearest_atom", "note"
    NO_JOINT_DENSITY = "no_joint_density", "warning"
    NOT_COMPARABLE = "not_comparable", "warning"
    IN_SAMPLE = "in_sample", "warning"
    BACKTEST_AT_ATOMS = "backtest_at_atoms", "note"
    BACKTEST_GAPS = "backtest_gaps", "warning"
    SHORT_BACKTEST = "short_backtest", "note"
    INDEPENDENCE_UNTESTED = "independence_untested", "note"

    # Jobs, and what was stored without a code.
    NO_WORKER = "no_worker", "warning"
    UNCLASSIFIED = "unclassified", "warning"


SYMPTOMS: dict[str, tuple[Code, ...]] = {
    Code.GAP_CODE: (Code.BEYOND_MARGIN,),
    Code.OUTLIERS: (Code.BEYOND_MARGIN,),
    Code.LINEAR_RELATION: (Code.NEAR_PERFECT_DEPENDENCE,),
    Code.LEVELS: (Code.SERIAL_DEPENDENCE, Code.TREND),
    Code.TWO_UNITS: (Code.SERIAL_DEPENDENCE, Code.TREND),
    Code.MARGIN_AT_BOUND: (Code.POOR_MARGIN,),
    Code.POOR_FIT: (Code.INDEPENDENCE, Code.NEAR_INDEPENDENCE),
}
"""By cause: what is left unsaid of the same columns, since the cause's remedy mends it too."""
