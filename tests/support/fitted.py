"""Small fits of two dependent columns, and what they say."""

import numpy as np
from scipy import special

from models.copula.data.source.table import table_of
from models.copula.diagnostics import diagnostics_in
from models.copula.fitting import fit
from models.copula.model import Model
from models.copula.queries.answers import Answers

GAUSSIAN = [{"family": "gaussian"}]


def scores(n, seed=0, rho=0.6):
    """Two rows of normal scores."""
    return np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n).T


def uniforms(n, seed=0, rho=0.6):
    return special.ndtr(scores(n, seed, rho))


def fitted(columns, seconds=0.5, **request):
    """The answers of a Gaussian copula, from the document as an import reads it."""
    document = fit(table_of(**columns), **{"components": GAUSSIAN} | request)
    return Answers(Model.from_document(document), seconds)


def warned(found):
    """The warnings, by code, of an answer or of the fit behind `Answers`."""
    said = diagnostics_in(found.model.fit) if isinstance(found, Answers) else found.warnings
    return {each.code: each for each in said if each.severity == "warning"}


def above(answers, x, **given):
    """P(a > x)."""
    return answers.probability({"a": x}, {}, given, "data")[0]
