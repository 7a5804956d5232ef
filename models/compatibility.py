"""Import paths and functions of earlier releases. Nothing else in the project uses them.

An old path leads to the very object that the new one does, so it can be patched and pickled too.
This module is loaded before any other, so it imports nothing of the project or of numpy at the top.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED_MODULES = {
    "models.copula.predictive.gaussian_mixture_em": "models.copula.solvers.gaussian_mixture_em",
    "models.copula.points": "models.copula.numerics.points",
    "models.copula.student_t": "models.copula.numerics.student_t",
    "models.copula.normal_mixture": "models.copula.numerics.normal_mixture",
    "models.copula.angles": "models.copula.numerics.angles",
    "models.copula.queries.lattice": "models.copula.numerics.lattice",
    "models.copula.queries.normals": "models.copula.numerics.normals",
    "models.copula.queries.tilting": "models.copula.numerics.tilting",
    "models.copula.queries.normal_boxes": "models.copula.numerics.normal_boxes",
    "models.copula.queries.curves": "models.copula.numerics.curves",
    "models.copula.queries.contract": "models.copula.laws.contract",
    "models.copula.queries.archimedean": "models.copula.laws.archimedean",
    "models.copula.queries.archimedean_boxes": "models.copula.laws.archimedean_boxes",
    "models.copula.queries.elliptical": "models.copula.laws.elliptical",
    "models.copula.queries.gaussian_mixture": "models.copula.laws.gaussian_mixture",
    "models.copula.queries.conditional": "models.copula.laws.conditional",
    "models.copula.queries.cost": "models.copula.laws.cost",
    "models.copula.sample": "models.copula.solvers.sample",
    "models.copula.table": "models.copula.data.table",
    "models.copula.observations": "models.copula.data.observations",
    "models.copula.checks": "models.copula.data.checks",
    "models.copula.pseudo_observations": "models.copula.data.pseudo_observations",
    "models.copula.criteria": "models.copula.selection.criteria",
    "models.copula.bootstrap": "models.copula.inference.bootstrap",
    "models.copula.goodness_of_fit": "models.copula.inference.goodness_of_fit",
}

# Names that left a module: the module, by its present path, and those that hold them now.
MOVED_NAMES = {
    "models.copula.numerics": ["models.copula.numerics.primitives"],
    "models.copula.laws.contract": ["models.copula.numerics.terms"],
    "models.copula.margins.choice": [__name__],
    "models.copula.selection.criteria": ["models.copula.structure"],
    "models.copula.selection.starts": ["models.copula.structure"],
    "app.tables.header": ["app.tables.numeric_header"],
}


def fit_margin(name: str, family: str, values: Any, counts: Any) -> tuple[Any, list[str]]:
    """A continuous column's margin and warnings, from its distinct values in rising order."""
    from models.copula.margins import choice, composite, notes, recipe, tally

    fitted = choice.fit_column(
        name, recipe.Recipe(family), composite.Support(), tally.Tally.exact(values, counts)
    )
    return fitted.margin, notes.worded(fitted.notes(name))


class _Alias(Loader):
    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever it then finds in sys.modules.
        sys.modules[module.__name__] = import_module(MOVED_MODULES[module.__name__])


class _WithMovedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        def moved(name: str) -> Any:
            for home in [] if name.startswith("_") else MOVED_NAMES[module.__name__]:
                if name in vars(import_module(home)):
                    return getattr(sys.modules[home], name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        super().exec_module(module)
        vars(module)["__getattr__"] = moved


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED_MODULES:
            return ModuleSpec(name, _Alias())
        spec = PathFinder.find_spec(name, path) if name in MOVED_NAMES else None
        if spec and spec.origin:
            spec.loader = _WithMovedNames(name, spec.origin)
        return spec


def keep_released_paths() -> None:
    sys.meta_path.insert(0, _Finder())
