"""The tail probability of a quadratic form in normal variables, for exact p-values and power.

This is P(ε'Aε > 0) for standard normal ε, by inverting the moment generating function numerically.

With K the log of the moment generating function, the probability is the integral of
exp(K(t)) / (2πi t) up any vertical line in the strip where K exists, right of zero. On the line
through the saddlepoint nothing cancels, so a tiny probability is as accurate as a large one.
K is smooth even where the integrand oscillates, and may cost a sparse factorisation a point,
so K is interpolated from few points and the interpolant is integrated on many.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from geosac.arrays import Floats
from geosac.parallel import on_threads

SMALLEST = 1e-300
_STEP = 1e-7  # K(c + ih) = K(c) + ih K'(c): one evaluation gives the value and the slope
_NEGLIGIBLE = 22.0  # the line is cut where the integrand has fallen by e to this power
_MOST_NODES = 3072


class Tail(NamedTuple):
    """A probability, or an upper bound on it."""

    probability: float
    is_bound: bool = False


@dataclass(frozen=True)
class QuadraticForm:
    """A quadratic form, as far as its tail needs it.

    ``log_mgf`` is −½ Σ log(1 − 2tλ), with principal logs, for t above the real axis.
    ``largest`` is no less than the largest eigenvalue λ. ``threads`` may call ``log_mgf`` at once,
    after its first call.
    """

    log_mgf: Callable[[complex], complex]
    mean: float
    variance: float
    largest: float
    threads: int = 1


class _Point(NamedTuple):
    t: float
    value: float
    slope: float


def eigenvalue_tail(eigenvalues: Floats) -> Tail:
    """P(Σ λ χ²₁ > 0)."""
    values = eigenvalues / np.abs(eigenvalues).max()
    rounding = 1e-13
    if values.max() < rounding:  # at the end of the support, to within rounding
        shifted = values + 2 * rounding
        bound = eigenvalue_tail(shifted).probability if shifted.max() > 2 * rounding / 1.5 else 0.0
        return Tail(max(bound, SMALLEST), is_bound=True)
    if values.sum() > 0:
        return Tail(1 - eigenvalue_tail(-values).probability)

    def log_mgf(t: complex) -> complex:
        return complex(-0.5 * np.log(1 - 2 * t * values).sum())

    form = QuadraticForm(log_mgf, values.sum(), 2 * np.sum(values**2), values.max())
    return tail(form, tolerance=1e-9)


def tail(form: QuadraticForm, tolerance: float) -> Tail:
    """The upper tail of a form whose mean is not positive.

    The points are doubled until the answer moves by less than ``tolerance``, relatively.
    Convergence is geometric, so the error left is far smaller than that.
    """
    saddle, width = _saddlepoint(form)
    chernoff = Tail(max(min(float(np.exp(saddle.value)), 1.0), SMALLEST), is_bound=True)
    if chernoff.probability == SMALLEST or width == 0:
        return chernoff

    def on_line(y: float) -> complex:
        return form.log_mgf(complex(saddle.t, y)) - saddle.value

    top = 7.2 * width
    while (last := on_line(top)).real > -_NEGLIGIBLE:
        top *= min(1.1 * (_NEGLIGIBLE / max(-last.real, 1e-3)) ** 0.7, 8)

    # In u = asinh(y/reach) the singularities of K stay π/2 from the line, however long it is.
    reach = max(0.5 / form.largest - saddle.t, 0.7 * width)
    span = float(np.arcsinh(top / reach))
    values, previous = np.array([last, 0j]), np.nan
    degree = 6
    while degree <= _MOST_NODES:
        y = reach * np.sinh(span * np.cos(np.pi * np.arange(degree // 2 + 1) / degree))
        known, values = values, np.full(len(y), np.nan + 0j)
        values[:: (len(y) - 1) // (len(known) - 1)] = known
        missing = np.isnan(values)
        values[missing] = on_threads(on_line, y[missing].tolist(), form.threads)
        integral = _integrate(values, saddle.t, reach, span)
        if abs(integral - previous) <= tolerance * integral:
            probability = float(np.exp(saddle.value + np.log(integral)))
            return Tail(min(probability, 1.0)) if probability > SMALLEST else Tail(SMALLEST, True)
        previous, degree = integral, 2 * degree
    return chernoff


def _saddlepoint(form: QuadraticForm) -> tuple[_Point, float]:
    """A point near the minimum of K(t) − log t, and the width of the integrand there."""
    last = _Point(0.0, 0.0, form.mean)
    low, high, curvature = 0.0, np.inf, form.variance
    t = _model_root(last, curvature)
    for _ in range(200):
        k = form.log_mgf(complex(t, t * _STEP))
        point = _Point(t, k.real, k.imag / (t * _STEP))
        if k.imag > np.pi / 8:  # each eigenvalue beyond 1/(2t) adds π/2: K does not exist here
            high, t = t, (low + t) / 2
            continue
        curvature = max((point.slope - last.slope) / (t - last.t), 0.0)
        width = 1 / np.sqrt(curvature + 1 / t**2)
        last, gradient = point, point.slope - 1 / t
        low, high = (t, high) if gradient < 0 else (low, t)
        # By convexity the minimum is no lower than on the tangent of K, anywhere in the bracket.
        best = min(max(1 / point.slope, low), high) if point.slope > 0 else high
        gap = np.log(best / t) - point.slope * (best - t) if best < np.inf else np.inf
        if gap < 1.5 or point.value < np.log(SMALLEST):
            return point, width
        t = _model_root(point, curvature) - np.sign(gradient) * width / 4  # overshoot, to bracket
        if not low < t < high or t > 10 * point.t:
            t = (low + high) / 2 if high < np.inf else 10 * point.t
    return last, 0.0


def _model_root(point: _Point, curvature: float) -> float:
    """Where K'(t) = 1/t, if K' goes on in a straight line from the point."""
    b = point.slope - curvature * point.t
    root = np.sqrt(b * b + 4 * curvature)
    if b > 0:
        return float(2 / (b + root))
    return float((root - b) / (2 * curvature)) if curvature > 0 else np.inf


def _integrate(values: NDArray[np.complex128], c: float, reach: float, span: float) -> float:
    """The contour integral, from K at the Chebyshev points of the upper half of the line."""
    from scipy.fft import dct

    whole = np.concatenate([values, values[-2::-1].conj()])
    coefficients = dct(whole, type=1) / (len(whole) - 1)
    coefficients[[0, -1]] /= 2
    turning = np.abs(np.diff(values.imag)).sum()
    steps = int(min(256 + 8 * span * reach / c + 8 * span * turning, 200_000))
    u = (np.arange(steps) + 0.5) * span / steps
    k = chebyshev.chebval(u / span, coefficients)
    k = np.minimum(k.real, 1.0) + 1j * k.imag  # a coarse interpolant may overshoot
    integrand = np.exp(k) / (c + 1j * reach * np.sinh(u)) * reach * np.cosh(u)
    return float(integrand.real.sum() * span / steps / np.pi)
