"""Likelihood-ratio tests against a dense multivariate normal likelihood."""

import numpy as np
import pytest
from helpers import (
    dense,
    points,
    squares,
    with_constant,
)
from scipy import optimize, sparse, stats

import geosac
from geosac.stats.algebra import spectrum
from geosac.stats.regression import lr, ols


def log_likelihood(coefficient, y, x, w, model):
    eye = np.eye(len(y))
    root = np.linalg.inv(eye - coefficient * w) if model == "sar" else eye + coefficient * w
    precision = np.linalg.inv(root @ root.T)
    e = y - x @ np.linalg.solve(x.T @ precision @ x, x.T @ precision @ y)
    return stats.multivariate_normal.logpdf(e, cov=root @ root.T * (e @ precision @ e) / len(y))


@pytest.mark.parametrize("model", ["sar", "sma"])
@pytest.mark.parametrize("kind", ["symmetric", "knn", "dense"])
def test_the_maximum_is_that_of_the_dense_likelihood(model, kind):
    frame = points(110)
    name = "inverse_distance:2" if kind == "dense" else "knn:4"
    w = dense(
        frame.sac.weights(
            name, symmetric=kind == "symmetric", transform="eigen" if kind == "symmetric" else "r"
        )
    )
    y, x = geosac.simulate(w, 0.4, rng=1)[:, 0], with_constant(frame, ["a"])
    best = optimize.minimize_scalar(
        lambda c: -log_likelihood(c, y, x, w, model), bounds=(-0.5, 0.9), options={"xatol": 1e-9}
    )
    ratio = 2 * (-best.fun - log_likelihood(0, y, x, w, model))
    result = frame.sac.lr(y, w, x="a", model=model)
    assert (result.coefficient, result.statistic) == pytest.approx((best.x, ratio), rel=1e-5)
    assert result.pvalue == pytest.approx(stats.chi2.sf(ratio, 1), rel=1e-5)


@pytest.mark.parametrize("model", ["sar", "sma"])
@pytest.mark.parametrize("symmetric", [True, False])
def test_the_sparse_route_agrees_with_the_dense(model, symmetric, monkeypatch):
    frame = points(300)
    w = frame.sac.weights("knn:4", symmetric=symmetric, transform="b")
    y = geosac.simulate(w, 0.08, rng=2)[:, 0]
    first = frame.sac.lr(y, w, x="a", model=model)
    monkeypatch.setattr(spectrum, "_DENSE_EIGENVALUES", 0)
    monkeypatch.setattr(spectrum, "_DENSE_EIGENVECTORS", 0)
    second = frame.sac.lr(y, w, x="a", model=model)
    assert (second.statistic, second.coefficient, *second.bounds) == pytest.approx(
        (first.statistic, first.coefficient, *first.bounds), rel=1e-6
    )


@pytest.mark.parametrize("model", ["sar", "sma"])
@pytest.mark.parametrize("edge", [5, 20])
def test_interpolated_peaks_are_the_true_ones(model, edge):
    w, n = sparse.csr_array(dense(geosac.lattice(edge, edge))), edge**2
    q = np.full((n, 1), n**-0.5)
    e = ols.project_out(q, geosac.simulate(w, 0.1, size=40, rng=0))
    likelihood = lr.Likelihood(w, q, model, spectrum.Spectrum.of(w))
    together = likelihood.peak(likelihood.profile(e))
    for column, found in zip(e.T, together.statistic, strict=True):
        alone = likelihood.peak(likelihood.profile(column[:, None]))
        assert found == pytest.approx(
            likelihood.polish(column[:, None], alone).statistic[0], abs=2e-3
        )


def test_no_interior_maximum_is_a_warning():
    frame = squares(5, 5)
    with pytest.warns(geosac.SpatialWarning, match="no interior maximum"):
        result = frame.sac.lr("row", "rook", model="sma", transform="b", bounds=(-0.25, 0.25))
    x, w = with_constant(frame), dense(geosac.lattice(5, 5))
    gain = [log_likelihood(c, frame.row.to_numpy(), x, w, "sma") for c in (0.25, 0)]
    assert (result.coefficient, result.statistic) == pytest.approx((0.25, 2 * (gain[0] - gain[1])))


@pytest.mark.parametrize("bounds", [(-2, 0.5), (0.1, 0.5), (0.5, -0.5), (-0.5, float("nan"))])
def test_bounds_must_lie_around_zero_in_the_invertible_range(bounds):
    with pytest.raises(ValueError, match=r"\(-1, 1\)"):
        squares(5, 5).sac.lr("y", "rook", bounds=bounds)


def test_simulated_p_is_seeded_and_near_chi_squared_on_a_large_map():
    frame = points(400)
    first, second = (frame.sac.lr("y", method="simulated", rng=1) for _ in range(2))
    assert first.pvalue == second.pvalue == pytest.approx(frame.sac.lr("y").pvalue, abs=0.06)
