"""The one error that the core raises for a caller's mistake, and the codes of all problems."""

import difflib
from collections.abc import Iterable
from enum import StrEnum, auto
from typing import Any


class ProblemCode(StrEnum):
    """Why a request was refused, or a job failed. docs/reference/diagnostics.md says what each means."""

    INVALID_INPUT = auto()
    INVALID_REQUEST = auto()
    UNKNOWN_NAME = auto()
    TOO_FEW_ROWS = auto()
    TOO_EXPENSIVE = auto()
    BATCH_TOO_LARGE = auto()
    IDEMPOTENCY_KEY_REUSED = auto()
    BAD_REQUEST = auto()
    UNAUTHORIZED = auto()
    FORBIDDEN = auto()
    NOT_FOUND = auto()
    METHOD_NOT_ALLOWED = auto()
    NOT_ACCEPTABLE = auto()
    REQUEST_TIMEOUT = auto()
    CONFLICT = auto()
    JOB_NOT_ENDED = auto()
    NO_BOOTSTRAP = auto()
    NO_DATASET = auto()
    NO_RESULT = auto()
    TOO_LARGE = auto()
    UNSUPPORTED_MEDIA_TYPE = auto()
    QUEUE_FULL = auto()
    INTERNAL_ERROR = auto()
    OUT_OF_MEMORY = auto()
    WORKER_DIED = auto()
    UNAVAILABLE = auto()
    TIME_LIMIT = auto()
    DISK_FULL = auto()


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy; programs go by `code`."""

    def __init__(self, *args: object, code: ProblemCode = ProblemCode.INVALID_INPUT, **facts: Any) -> None:
        super().__init__(*args)
        self.code, self.facts = code, facts

    def reworded(self, message: str) -> "InputError":
        """The same error in other words, and without its traceback."""
        return type(self)(message, code=self.code, **self.facts)


_USERS_OWN = ("column", "sheet")
# What other software calls the same thing. Names that only look alike, as tau and theta do, are not here.
_SYNONYMS = {
    "kendall_tau": "tau kendall ktau kendalls_tau",
    "spearman_rho": "spearman spearmans_rho rho_s rank_correlation",
    "correlation": "corr cor correlations correlation_matrix",
    "df": "dof nu degrees_of_freedom",
    "t": "student student_t students_t studentt",
    "gaussian": "normal gauss",
    "normal": "gaussian norm",
    "independence": "independent indep product",
    "lognormal": "lognorm lnorm",
    "exponential": "exp expon",
    "triangular": "triang triangle",
    "generalized_pareto": "gpd genpareto",
    "pareto": "lomax",
    "negative_binomial": "nbinom negbin",
    "probabilities": "probs",
    "lower": "min minimum low",
    "upper": "max maximum high",
    "match": "mean sd std stdev variance",
    "sd": "std stdev standard_deviation",
}


def _nearest(name: str, names: list[str]) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in names}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return by_folded[nearest[0]] if nearest else None


def _meant(name: str, names: list[str]) -> str | None:
    """A synonym, or the name that one slip of the fingers would turn into this one."""
    name = name.casefold().replace("-", "_").replace(" ", "_")
    synonyms = (own for own in names if name == own or name in _SYNONYMS.get(own, "").split())
    return next(synonyms, None) or next((own for own in names if _is_a_slip(name, own)), None)


def _is_a_slip(typed: str, name: str) -> bool:
    """Whether a letter was added, lost, changed or swapped. A digit tells families apart, as in pearson5."""

    def shortened(text: str) -> set[str]:
        return {text, *(text[:k] + text[k + 1 :] for k, letter in enumerate(text) if not letter.isdigit())}

    return min(len(typed), len(name)) >= 4 and not shortened(typed).isdisjoint(shortened(name))


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the one that was probably meant."""
    names = list(dict.fromkeys(known))
    nearest = _nearest(name[:200], names) if kind in _USERS_OWN else _meant(name[:200], names)
    hint = f" Did you mean {nearest!r}?" if nearest else ""
    listed = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
    message = f"There is no {kind} {name[:200]!r}.{hint} Choose from {listed}."
    return InputError(message, code=ProblemCode.UNKNOWN_NAME, kind=kind, name=name[:200])
