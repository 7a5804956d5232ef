"""From a spoilt table, through the reader and a default search, to a verdict on each answer."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from app.tables import read_table
from benchmarks.spoilt.blemishes import BLEMISHES, Upload
from benchmarks.spoilt.questions import Asking
from benchmarks.spoilt.truths import TRUTHS
from models.copula.diagnostics import diagnostics_in
from models.copula.errors import InputError
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.queries.answers import Answers
from models.copula.work import run_here
from worker.tasks import work_on_model

RIGHT, WARNED, REFUSED, MISATTRIBUTED, SILENT = VERDICTS = (
    "right",
    "warned, with the cause",
    "refused",
    "warned of something else",
    "silently wrong",
)
# A figure is right within this many of its standard errors on unspoilt tables.
STANDARD_ERRORS = 3
_SAMPLE_ROWS, _QUERY_SECONDS, _REPLICATES = 1_200_000, 1.0, 40


@dataclass(frozen=True)
class Outcome:
    """The logs of a table's figures, and for each the codes of the warnings on it and on the fit."""

    figures: np.ndarray
    codes: list
    refusal: str = ""


def suits(truth, blemishes):
    """A blemish that changes the truth cannot be followed through a filter's state."""
    known = TRUTHS[truth]
    return all(
        known.kind in BLEMISHES[n].kinds and not (BLEMISHES[n].truth and "filter" in known.request)
        for n in blemishes
    )


@cache
def _sample(truth, changes=()):
    if not changes:
        return TRUTHS[truth].draw(_SAMPLE_ROWS, 2**31)
    return BLEMISHES[changes[-1]].truth(_sample(truth, changes[:-1]))


def _changes(blemishes):
    return tuple(name for name in blemishes if BLEMISHES[name].truth)


@cache
def exact(truth, changes=()):
    """The logs of the true figures."""
    with np.errstate(divide="ignore"):
        return np.log([question.exact(_sample(truth, changes)) for question in TRUTHS[truth].questions])


def _as_csv(columns):
    cells = [
        np.where(np.isnat(x), "", x.astype(str))
        if x.dtype.kind == "M"
        else [f"{v!r}" if v == v else "" for v in x.tolist()]
        for x in columns.values()
    ]
    return "\n".join(map(",".join, [columns, *zip(*cells, strict=True)])).encode()


def outcome(truth, seed, blemishes=()):
    known, rng = TRUTHS[truth], np.random.default_rng([seed, 1])
    columns, volatilities = known.table(seed)
    upload = Upload(columns, known.request)
    for name in blemishes:
        upload = BLEMISHES[name].spoil(upload, rng)
    try:
        table = read_table(_as_csv(upload.columns)).table
        model = Model.from_document(fit(table, **upload.request))

        def replicates():
            request = {"replicates": _REPLICATES, "seed": 0, "block_length": "auto"}
            return run_here(work_on_model("bootstrap", model, table, request, True))["replicate_models"]

        asking = Asking(
            Answers(model, _QUERY_SECONDS),
            upload.unit,
            replicates,
            _sample(truth, _changes(blemishes)),
            volatilities,
        )
        figures, said = zip(*(question.ask(asking) for question in known.questions), strict=True)
    except InputError as error:
        return Outcome(np.full(len(known.questions), np.nan), [set()] * len(known.questions), str(error))
    codes = [
        {each.code for each in [*diagnostics_in(model.fit), *own] if each.severity == "warning"}
        for own in said
    ]
    with np.errstate(all="ignore"):
        return Outcome(np.log(np.array(figures, dtype=float)), codes)


def standard_errors(truth, unspoilt):
    """Of the log of each figure, from the outcomes of unspoilt tables."""
    return np.sqrt(np.mean([(each.figures - exact(truth)) ** 2 for each in unspoilt], axis=0))


def is_false_alarm(truth, unspoilt):
    return bool(unspoilt.refusal or set().union(*unspoilt.codes) - set(TRUTHS[truth].true_warnings))


def verdicts(truth, blemishes, spoilt, unspoilt, errors):
    """One for each question. A figure is right if it is near the truth, or near the unspoilt table's."""
    if spoilt.refusal:
        return [REFUSED] * len(errors)
    target = exact(truth, _changes(blemishes))
    carried = unspoilt.figures + target - exact(truth)
    with np.errstate(invalid="ignore"):
        misses = np.fmin(np.abs(spoilt.figures - target), np.abs(spoilt.figures - carried))
    causes = {code for name in blemishes for code in BLEMISHES[name].causes}
    return [
        RIGHT if is_right else WARNED if codes & causes else MISATTRIBUTED if codes - own else SILENT
        for is_right, codes, own in zip(
            misses <= STANDARD_ERRORS * errors, spoilt.codes, unspoilt.codes, strict=True
        )
    ]
