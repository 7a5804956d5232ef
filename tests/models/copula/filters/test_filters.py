import numpy as np
import pytest
from scipy import stats

from app.tables import read_table
from models.copula.filters import estimation
from models.copula.filters.estimation import estimate
from models.copula.filters.garch import Garch
from models.copula.filters.paths import horizon_totals
from models.copula.filters.shifted import Shifted
from models.copula.margins import margin_from_document
from tests.support.public_data import exchange_rates
from tests.support.volatile import TRUTH, clustered, variances_by_loop

GIVEN = Garch.from_document(TRUTH | {"family": "gjr_garch", "next_variance": 4e-4})

# By arch 9.0.0, on 100 times the log-returns: mu, omega, alpha, beta, df and the log-likelihood.
BY_ARCH = {
    "EUR": (0.02579, 0.00139, 0.03199, 0.96508, 12.409, -2674.771),
    "JPY": (0.00481, 0.00384, 0.02285, 0.96818, 6.524, -2724.146),
    "SGD": (-0.01240, 0.00117, 0.04539, 0.94265, 6.925, -483.706),
}


@pytest.mark.parametrize("name", BY_ARCH)
def test_exchange_rates_have_the_parameters_that_arch_finds(data_dir, name):
    found, has_converged = estimate(
        "garch", 100 * np.diff(np.log(exchange_rates(data_dir).column(name).values))
    )
    assert has_converged
    assert [found.mu, found.omega, found.alpha, found.beta] == pytest.approx(BY_ARCH[name][:4], abs=2e-5)
    assert [found.df, found.log_likelihood] == pytest.approx(BY_ARCH[name][4:], abs=0.01)


def test_the_true_parameters_are_recovered_with_their_own_likelihood_and_state():
    x = clustered(12_000, 1)[:, 0]
    found, _ = estimate("gjr_garch", x)
    assert [found.alpha, found.gamma, found.beta] == pytest.approx([0.06, 0.08, 0.88], abs=0.025)
    assert found.df == pytest.approx(7, abs=1.2)
    h = variances_by_loop(found.to_document(), x, found.first_variance)
    assert found.next_variance == pytest.approx(h[-1])
    scale = np.sqrt(h[:-1] * (found.df - 2) / found.df)
    assert found.log_likelihood == pytest.approx(stats.t.logpdf(x, found.df, found.mu, scale).sum())


def test_the_gradient_is_that_of_the_likelihood():
    point, data = np.array([0.1, -2.5, 0.93, 0.12, 0.4, 0.17]), (80 * clustered(300, 1)[:, 0], 1.3)
    slopes = [
        (estimation._cost(point + step, *data)[0] - estimation._cost(point - step, *data)[0]) / 2e-6
        for step in 1e-6 * np.eye(6)
    ]
    assert estimation._cost(point, *data)[1] == pytest.approx(slopes, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-8, 100, 1e9])
def test_the_units_do_not_matter(unit):
    x = clustered(600, 1)[:, 0]
    plain, scaled = (estimate("gjr_garch", factor * x)[0] for factor in (1, unit))
    assert [scaled.alpha, scaled.beta, scaled.next_variance / unit**2] == pytest.approx(
        [plain.alpha, plain.beta, plain.next_variance], rel=1e-4
    )


def test_the_total_over_a_horizon_has_the_closed_form_mean_and_variance():
    rng, n, horizon = np.random.default_rng(0), 100_000, 20
    totals = horizon_totals([GIVEN, GIVEN], (rng.normal(size=(n, 2)) for _ in range(horizon)))
    usual = 3e-6 / (1 - 0.98)
    variance = (usual + 0.98 ** np.arange(horizon) * (4e-4 - usual)).sum()
    assert totals.mean(axis=0) == pytest.approx([horizon * 3e-4] * 2, abs=4 * np.sqrt(variance / n))
    assert totals.var(axis=0) == pytest.approx([variance] * 2, rel=0.025)


def test_a_shifted_margin_keeps_its_atoms_and_its_tails():
    atoms = {"values": [0.1], "probabilities": [0.2]}
    residual = margin_from_document({"family": "t", "loc": 0, "scale": 1, "df": 4, "atoms": atoms})
    margin = Shifted(residual, 0.3, 0.007)
    x = margin.quantile(np.array([0.55, 0.01]))
    assert (x[0] - 0.3) / 0.007 != 0.1
    assert np.exp(margin.log_density(x)) == pytest.approx([0.2, 0.8 * stats.t.pdf(x[1], 4, 0.3, 0.007)])
    assert (margin.family, margin.has_atoms, margin.tail_indices) == ("t", True, (4, 4))


def test_lags_have_the_estimates_that_arch_finds(data_dir):
    """By arch 9.0.0: the constant, the lags, the variance's parameters and the log-likelihood."""
    returns = 100 * np.diff(np.log(exchange_rates(data_dir).column("SGD").values))
    found, has_converged = estimate("garch", returns, 2)
    assert has_converged
    expected = [-0.01323, -0.01727, -0.04562, 0.00116, 0.04444, 0.94363]
    assert [found.mu, *found.ar, found.omega, found.alpha, found.beta] == pytest.approx(expected, abs=2e-5)
    assert [found.df, found.log_likelihood] == pytest.approx([6.725, -480.523], abs=0.01)

    moves = 10 * np.diff(read_table(data_dir / "interest_rates.csv").table.column("Canada").values)
    found, _ = estimate("constant", moves, 3)
    expected = [-0.1758659, 0.2915651, -0.115198, 0.0806077, 3.6813353, -675.008]
    assert [found.mu, *found.ar, found.omega, found.log_likelihood] == pytest.approx(expected, rel=1e-6)
