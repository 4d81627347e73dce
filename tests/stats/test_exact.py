"""The exact distribution of Moran's I, and the tail of a quadratic form under it."""

import mpmath
import numpy as np
import pytest
from helpers import (
    dense,
    points,
    squares,
    with_constant,
)
from scipy import linalg, optimize, sparse, stats

import geosac
from geosac.stats.algebra.quadform import eigenvalue_tail
from geosac.stats.autocorrelation import exact, moran
from geosac.stats.regression import ols


@pytest.mark.parametrize(("top", "bottom"), [(1, 1), (1, 2), (2, 1), (1, 30), (30, 1), (20, 40)])
@pytest.mark.parametrize("ratio", [0.01, 1, 2, 10, 1e3, 1e8])
def test_tail_is_that_of_f(top, bottom, ratio):
    found = eigenvalue_tail(np.r_[np.ones(top) / top, -ratio * np.ones(bottom) / bottom])
    assert found == (pytest.approx(stats.f.sf(ratio, top, bottom), rel=1e-8, abs=0), False)


def imhof(eigenvalues):
    """Imhof's integral, with digits enough to spare for its cancellation."""
    with mpmath.workdps(35):
        values = [mpmath.mpf(float(value)) for value in eigenvalues]

        def integrand(u):
            angle = sum(mpmath.atan(value * u) for value in values) / 2
            return mpmath.sin(angle) / u / mpmath.fprod(1 + (v * u) ** 2 for v in values) ** 0.25

        cuts = [0, *(10**k for k in range(9)), mpmath.inf]
        return float(0.5 + mpmath.quad(integrand, cuts) / mpmath.pi)


@pytest.mark.parametrize("n", [6, 9])
@pytest.mark.parametrize("noise", [1, 0.1, 0.003])
def test_tiny_samples_against_high_precision(n, noise):
    frame = points(n)
    w, basis = dense(frame.sac.weights("knn:2")), linalg.null_space(with_constant(frame, ["a"]).T)
    values, vectors = np.linalg.eigh(basis.T @ (w + w.T) @ basis / 2)
    y = basis @ vectors[:, -1] + noise * frame.y.to_numpy()
    result = frame.sac.moran(y, w, x="a", method="exact", alternative="greater")
    assert result.pvalue == pytest.approx(imhof(values - result.statistic), rel=1e-7, abs=0)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize(
    ("name", "transform"), [("knn:4", "r"), ("band:0.06", "r"), ("band:0.1", "b")]
)
def test_sparse_and_dense_routes_agree_far_into_both_tails(name, transform, trend, side):
    frame = points(250)
    w = sparse.csr_array(dense(frame.sac.weights(name, transform=transform)))
    assert name != "band:0.06" or (w.sum(axis=1) == 0).any()
    x = frame[["east", "north"] * trend].to_numpy()
    q = ols.fit(frame.y.to_numpy(), x, np.zeros(250, dtype=int)).basis
    null, values = moran.moments(w, q), side * exact.eigenvalues(moran.symmetric_part(w), q)
    for target in (0.5, 0.01, 1e-10, 1e-30):
        r = optimize.brentq(
            lambda r, p=target: np.log(eigenvalue_tail(values - r).probability / p),
            values.min(), values.max(), xtol=1e-4,
        )  # fmt: skip
        by_route = [exact.tails(side * r * null.factor, w, q, null, dense=d) for d in (True, False)]
        (first, _), (second, is_bound) = by_route
        assert min(first) == pytest.approx(target, rel=0.2, abs=0)
        assert tuple(second) == pytest.approx(tuple(first), rel=1e-6, abs=0)
        assert not is_bound


def test_large_samples_take_the_sparse_route(monkeypatch):
    frame = points(1200)
    y = frame.y + 2 * frame.east
    by_eigenvalues = exact.eigenvalues
    monkeypatch.delattr(exact, "eigenvalues")
    result = frame.sac.moran(y, method="exact", alternative="greater")
    w = dense(frame.sac.weights("knn:5"))
    values = by_eigenvalues(sparse.csr_array((w + w.T) / 2), np.full((1200, 1), 1200**-0.5))
    assert result.z > 10
    assert result.pvalue == pytest.approx(
        eigenvalue_tail(values - result.statistic)[0], rel=1e-6, abs=0
    )


def test_a_p_value_beyond_float64_is_given_as_a_bound():
    frame = squares(40, 40)
    result = frame.sac.moran("row", method="exact")
    assert result.pvalue_is_bound
    assert 0 < result.pvalue < 1e-299
    assert "upper bound" in str(result)
    assert "p < " in result.reading
    other_side = frame.sac.moran("row", method="exact", alternative="less")
    assert (other_side.pvalue, other_side.pvalue_is_bound) == (1, False)


def test_the_most_extreme_pattern_is_given_as_a_bound():
    frame = squares(4, 4)
    w = geosac.lattice(4, 4, torus=True)
    result = frame.sac.moran((frame.row + frame.col) % 2, w, method="exact")
    assert result.statistic == pytest.approx(-1)
    assert result.pvalue_is_bound
    assert 0 < result.pvalue < 1e-50
