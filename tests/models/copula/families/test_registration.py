import pytest

from models.copula.families import FAMILIES, PARAMETRIC, Parametric, register
from models.copula.families.archimedean.copula import Archimedean
from tests.models.copula.families.joe import Joe

pytestmark = pytest.mark.usefixtures("with_joe")

OF_A_GENERATOR = ["theta_near", "log_inverse", "log_derivative", "log_frailty", "frailty_rule"]


def copy_of_joe(base, name, without=None):
    """All that Joe has beyond `base`, under another name and less one piece."""
    pieces = {}
    for owner in reversed(Joe.__mro__[: Joe.__mro__.index(base)]):
        pieces |= {key: value for key, value in vars(owner).items() if not key.startswith("_")}
    pieces["family"] = name
    pieces.pop(without, None)
    return type(base)("Copy", (base,), pieces)


@pytest.mark.parametrize(
    ("base", "piece"),
    [
        *((Archimedean, piece) for piece in [*OF_A_GENERATOR, "tail_dependence"]),
        *((Archimedean, piece) for piece in ["family", "valid_range", "fitted_range"]),
        *((Parametric, piece) for piece in ["conditional", "evaluate_intervals", "costs", "parameter_names"]),
    ],
)
def test_a_family_that_lacks_a_piece_is_refused_and_told_which(base, piece):
    before = dict(FAMILIES), dict(PARAMETRIC)
    with pytest.raises(TypeError, match=rf"^Copy cannot be registered: it lacks {piece}\.$"):
        register(copy_of_joe(base, "incomplete", without=piece))
    assert before == (FAMILIES, PARAMETRIC)


@pytest.mark.parametrize("name", ["clayton", "joe"])
def test_a_name_that_is_taken_is_refused(name):
    owner = FAMILIES[name]
    with pytest.raises(TypeError, match=f"'{name}' is taken"):
        register(copy_of_joe(Archimedean, name))
    assert FAMILIES[name] is PARAMETRIC[name] is owner
