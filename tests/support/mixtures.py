"""Model documents to query: written out, or drawn at random from all six families."""

import numpy as np
import orjson

from models.copula.mixture import Mixture

FAMILIES = ("clayton", "frank", "gumbel", "gaussian", "t", "gaussian_mixture")


def one_factor(loadings):
    correlation = np.outer(loadings, loadings)
    np.fill_diagonal(correlation, 1)
    return correlation.tolist()


def mixture_of(p, *components):
    return Mixture.from_document(p, list(components))


def random_correlation(rng, p):
    factors = rng.normal(size=(p, 2))
    covariance = factors @ factors.T + np.diag(rng.uniform(0.3, 2, p))
    scale = np.sqrt(np.diag(covariance))
    return np.where(np.eye(p), 1.0, covariance / np.outer(scale, scale))


def random_component(rng, p, family, n_parts=3):
    if family in ("gaussian", "t"):
        parameters = {"correlation": random_correlation(rng, p).tolist()}
        parameters |= {"df": rng.uniform(1.5, 12)} if family == "t" else {}
    elif family == "gaussian_mixture":
        parameters = {
            "proportions": rng.dirichlet(np.full(n_parts, 3)).tolist(),
            "means": rng.normal(size=(n_parts, p)).tolist(),
            "covariances": [
                (rng.uniform(0.3, 1) * random_correlation(rng, p)).tolist() for _ in range(n_parts)
            ],
        }
    else:
        sign = rng.choice([-1, 1]) if family == "frank" and p == 2 else 1
        parameters = {"theta": float(sign * rng.uniform(1.1, 10 if family == "frank" else 4))}
    return {"family": family, "reflect": (rng.random(p) < 0.4).tolist(), **parameters}


def random_components(rng, p, families=FAMILIES, n_parts=3):
    weights = rng.dirichlet(np.full(len(families), 4))
    return [
        random_component(rng, p, family, n_parts) | {"weight": float(weight)}
        for family, weight in zip(families, weights, strict=True)
    ]


def predictive_components(rng, p):
    """As large as a predictive model gets: 50 components, with 16 parts in each of 24."""
    return random_components(rng, p, ["gaussian_mixture"] * 24 + list(FAMILIES[:5]) * 5 + ["t"], n_parts=16)


def imported(http, p, *components, **fields):
    """The path of a new model."""
    response = http.post("/models", json={"dimension": p, "components": list(components), **fields})
    assert response.status_code == 201, response.text
    return f"/models/{response.json()['id']}"


def answer(response):
    """A 200's JSON, which may not hold NaN or Infinity."""
    assert response.status_code == 200, response.text
    return orjson.loads(response.content)


def refusal(response, status=422):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()["detail"]
