"""A component as its user states it: by a rank correlation, by one number, or as independence."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from models.copula import fields
from models.copula.arrays import Array, Json
from models.copula.assumptions.nearest_correlation import nearest_correlation
from models.copula.assumptions.rank_correlations import MEASURES, correlation_for, measure_for, theta_for
from models.copula.diagnostics import Code, Diagnostic
from models.copula.errors import InputError
from models.copula.families import FAMILIES
from models.copula.families.archimedean.copula import Archimedean
from models.copula.families.elliptical.copula import MOST_COLUMNS_WRITTEN_OUT, Elliptical
from models.copula.mixture import Component, read_reflection
from models.copula.numerics.factors import LEAST_UNIQUENESS
from models.copula.numerics.student_t import VALID_DF
from models.copula.wording import quoted

INDEPENDENCE = "independence"
# A weaker rank correlation is within the error of its integral.
_NEGLIGIBLE = 1e-6


@dataclass
class Components:
    """Turns stated components into those of a document, and gathers the `warnings` of any repairs."""

    columns: Sequence[str]
    repair: bool
    warnings: list[Diagnostic] = field(default_factory=list)

    def ordinary(self, stated: Any) -> Json:
        """The component's entry in a model document. Raises InputError."""
        given = fields.record(stated)
        name = fields.choice("family", given.get("family"), [*FAMILIES, INDEPENDENCE])
        if name == INDEPENDENCE:
            fields.refuse_unknown(given, ("family", "weight"))
            return given | self._independence()
        family = FAMILIES[name]
        if not issubclass(family, Archimedean | Elliptical):
            return given
        own = [*family.parameter_names, *family.optional_fields]
        fields.refuse_unknown(given, ("family", "weight", "reflect", *own, *MEASURES))
        ways = [way for way in (*MEASURES, "theta", "correlation", "loadings") if way in given]
        if len(ways) > 1 and ways[0] in MEASURES:
            raise InputError(f"{ways[0]} and {ways[1]} both set the dependence; give only one.")
        if not ways:
            raise InputError(
                f"{family.parameter_names[-1]} is missing; give it, or kendall_tau or spearman_rho."
            )
        if "theta" in ways or "loadings" in ways:
            return given
        rest = {key: value for key, value in given.items() if key != ways[0]}
        if issubclass(family, Archimedean):
            return rest | self._archimedean(family, ways[0], given)
        return rest | self._elliptical(ways[0], given)

    def _independence(self) -> Json:
        return {"family": "gaussian"} | _as_fields(np.eye(len(self.columns)), is_one_number=True)

    def _matrix(self, name: str, given: Json) -> Array:
        p = len(self.columns)
        if not isinstance(given[name], list):
            return np.where(np.eye(p), 1.0, fields.number(given, name, -1, 1))
        matrix = fields.array(given, name, (p, p))
        if np.abs(np.diag(matrix) - 1).max() > 1e-12:
            raise InputError(
                f"{name} must have ones on its diagonal; scale a covariance matrix, or percentages, first."
            )
        if np.abs(matrix - matrix.T).max() > 1e-12:
            raise InputError(f"{name} is not symmetric; make each entry equal to its mirror image.")
        if np.abs(matrix).max() > 1 + 1e-12:
            raise InputError(
                f"{name} has an entry of {np.abs(matrix).max():g} in size; give numbers from -1 to 1."
            )
        return matrix

    def _archimedean(self, family: type[Archimedean], measure: str, given: Json) -> Json:
        """One parameter gives every pair the same strength, and reflections give the signs."""
        matrix, p = self._matrix(measure, given), len(self.columns)
        strength, signs = abs(matrix[0, 1]), np.where(matrix[0] < 0, -1, 1)
        if np.abs(np.where(np.eye(p), 1, strength * np.outer(signs, signs)) - matrix).max() > 1e-9:
            raise InputError(
                f"A {family.family} copula gives all pairs one {measure}, with a negative sign only between "
                "two groups of columns, so it cannot have these. Use 'gaussian' or 't'."
            )
        if strength < _NEGLIGIBLE:
            return self._independence()
        theta = theta_for(family, measure, strength)
        if "reflect" not in given:
            copula, reflect = family(p, theta).signed(tuple((signs < 0).tolist()))
            return Component(given.get("weight", 1), copula, reflect).to_document()
        reflect = read_reflection(p, given["reflect"])
        if (np.not_equal(reflect, reflect[0]) != (signs < 0)).any():
            raise InputError(
                f"{measure} describes the columns after reflect is applied, so it must be negative exactly "
                "for the pairs in which one column is reflected. Make the two agree, or leave out reflect."
            )
        return {"theta": theta}

    def _elliptical(self, name: str, given: Json) -> Json:
        stated = self._matrix(name, given)
        df = (
            fields.number(given, "df", *VALID_DF)
            if "df" in FAMILIES[given["family"]].parameter_names
            else None
        )
        matrix = (
            stated
            if name == "correlation"
            else np.where(np.eye(len(stated)), 1.0, correlation_for(name, stated, df))
        )
        is_one_number = not isinstance(given[name], list)
        if (smallest := np.linalg.eigvalsh(matrix)[0]) <= 1e-14 * len(matrix):
            if not self.repair:
                subject = name if name == "correlation" else f"The correlation that {name} gives"
                raise InputError(
                    f"{subject} is not positive definite (its smallest eigenvalue is {smallest:.3g}), so no "
                    "copula has it. Set repair to true for the nearest matrix that is, or shrink the "
                    "entries towards 0."
                )
            matrix = self._repaired(matrix, name, stated, df)
        if name != "correlation" and "reflect" in given:
            signs = np.where(read_reflection(len(matrix), given["reflect"]), -1, 1)
            matrix = matrix * np.outer(signs, signs)
        return _as_fields(matrix, is_one_number)

    def _repaired(self, matrix: Array, name: str, stated: Array, df: float | None) -> Array:
        repaired = nearest_correlation(matrix)
        changes = np.abs(repaired - matrix)
        i, j = sorted(map(int, np.unravel_index(changes.argmax(), changes.shape)))
        pair = self.columns[i], self.columns[j]
        message = (
            "The correlation matrix was not valid, so the nearest valid one took its place. The largest "
            f"change is {changes[i, j]:.4g}: that of {quoted(pair[0])} and {quoted(pair[1])} went from "
            f"{matrix[i, j]:.6g} to {repaired[i, j]:.6g}"
        )
        if name != "correlation":
            message += (
                f", and so {name} from {stated[i, j]:.4g} to {measure_for(name, repaired[i, j], df):.4g}"
            )
        facts = {"largest_change": changes[i, j], "before": matrix[i, j], "after": repaired[i, j]}
        self.warnings.append(Diagnostic(Code.REPAIRED, f"{message}. Check that assumption.", pair, **facts))
        return repaired


def _as_fields(matrix: Array, is_one_number: bool) -> Json:
    """One number for many columns is one factor, which keeps the document small enough to import again."""
    shared = matrix[np.triu_indices(len(matrix), 1)]
    is_one_factor = is_one_number and 0 <= shared.min() <= shared.max() < 1 - 2 * LEAST_UNIQUENESS
    if is_one_factor and len(matrix) > MOST_COLUMNS_WRITTEN_OUT:
        return {"loadings": [[float(np.sqrt(shared[0]))]] * len(matrix)}
    return {"correlation": matrix.tolist()}
