"""Where the pattern is: whole regions that are high or low."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from geosac.advice import option
from geosac.arrays import Floats, Ints, Seed
from geosac.messages import Refusal, check_draws, check_number, note
from geosac.names import place_names
from geosac.parallel import run_tasks
from geosac.results.regions import COLUMNS, RegionsResult
from geosac.sample.core import Sample
from geosac.sample.regression import Regression
from geosac.sample.scanning import StudyArea
from geosac.stats.regions import kdtree, scan, simulated_counts
from geosac.stats.regions.masses import Masses
from geosac.stats.regression import glm
from geosac.stats.regression.ols import column_dots, project_out
from geosac.stats.resampling import permutation, shuffle
from geosac.weights.geometry import has_geometry

_FEWEST_LISTED = 3
_MAPS = 64  # that one task draws, side by side
Draw = Callable[[np.random.Generator, int], Floats]


def regions(
    area: StudyArea,
    *,
    alternative: str = "two-sided",
    max_share: float = 0.25,
    n_resamples: int = 999,
    alpha: float = 0.05,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool = True,
) -> RegionsResult:
    check_draws("n_resamples", n_resamples)
    check_number("alpha", alpha, least=1e-12, below=1)
    check_number("max_share", max_share, least=1e-9, below=1)
    s, places = area.sample, area.places
    if places is None and max_share != 0.25:
        note(option("max_share") + " limits circles, and not connected regions.")
    # By place, so that the order of the rows changes neither ties nor draws.
    if places is None:
        order = permutation.by_nearness(s.w)
    else:
        order = places.precedence()
        order = order[kdtree.build(places.points[order]).indices]
    model = s.regression.model
    if model is not None and model.family.name in glm.FAMILIES:
        counted, (values, score, draw) = True, _counts(model.take(order))
    else:
        counted, (values, score, draw) = False, _ranks(s.regression, order)

    def drawn(largest: Callable[[Floats], Floats]) -> Floats:
        starts = range(0, n_resamples, size := min(_MAPS, max(8, 8_000_000 // s.n)))
        jobs = zip(starts, shuffle.streams(rng, len(starts)), strict=True)
        tasks = [
            partial(_task, largest, draw, min(size, n_resamples - at), seed) for at, seed in jobs
        ]
        return np.hstack(run_tasks(tasks, n_jobs, "Regions", progress))

    found: Iterator[tuple[Ints, float, float]]
    if places is None:
        links = (s.w + s.w.T)[order][:, order]
        masses = Masses(sparse.csr_array((links > 0) * 1.0), score, alternative)
        found, how = (
            masses.strongest(values, drawn(masses.largest)),
            f"connected through {s.weights}",
        )
    else:
        circles = scan.circles(places.points[order], score, max_share)
        if places.sections is not None:
            circles = _within(circles, places.sections[order])
        whole = "expected cases" if counted else "units"
        how = f"circles of up to {100 * max_share:g}% of the {whole}{area.where}"
        if not len(circles.units):
            raise Refusal(f"There are no {how}. Raise " + option("max_share") + ".")
        if circles.whole:
            note(
                f"Circles of over {circles.whole:,} units were drawn around only some centres: a "
                f"quarter as many for each fourfold size."
            )
        null = drawn(
            partial(scan.largest, circles, score, alternative=alternative, maps=n_resamples)
        )
        found = (
            (units, signed, (1 + np.sum(null >= abs(signed) * (1 - 1e-9))) / (1 + n_resamples))
            for units, signed in scan.strongest(circles, score, values, alternative)
        )
    listed: list[tuple[Ints, float, float]] = []
    for units, signed, pvalue in found:
        if pvalue > alpha and len(listed) >= _FEWEST_LISTED:
            break
        listed.append((order[units], signed, float(pvalue)))
    return RegionsResult(
        **s.about(alternative, weights=how),
        **_described(s, listed, alpha, counted),
        statistic=abs(listed[0][1]) if listed else 0.0,
        pvalue=listed[0][2] if listed else 1.0,
        method="model" if counted else "ranks",
        shape="connected" if places is None else "circle",
        alpha=float(alpha),
        n_resamples=int(n_resamples),
    )


def _within(circles: scan.Circles, sections: Ints) -> scan.Circles:
    """Each circle stops growing when it has filled its centre's section."""
    met = sections[circles.units]
    kept = met == np.repeat(met[circles.starts[:-1]], np.diff(circles.starts))
    starts = np.append(0, np.cumsum(kept))[circles.starts]
    return circles._replace(starts=starts, units=circles.units[kept], scale=circles.scale[kept])


def _task(largest: Callable[[Floats], Floats], draw: Draw, size: int, seed: Any) -> Floats:
    return largest(draw(np.random.default_rng(seed), size))


def normal_scores(regression: Regression) -> tuple[Floats, Floats]:
    """Those of the residuals' ranks, so that one wild value is not a region; and the basis of the
    regressors, to which they are orthogonal."""
    fit = (regression.standardised if regression.allowance == "population" else regression).fit
    e, q = fit.residuals, fit.basis
    ranks = pd.Series(np.round(e / np.abs(e).max(), 11)).rank().to_numpy()
    return _of_unit_spread(q, ndtri((ranks - 0.5) / len(e))), q


def _ranks(regression: Regression, order: Ints) -> tuple[Floats, scan.Statistic, Draw]:
    """With Freedman and Lane's permutations."""
    values, q = (each[order] for each in normal_scores(regression))
    return values, scan.Statistic(q=q), partial(_permuted, values, q)


def _of_unit_spread(q: Floats, values: Floats) -> Floats:
    values = project_out(q, values)
    return values / np.sqrt(np.maximum(column_dots(values, values), 1e-12) / (len(q) - q.shape[1]))


def _permuted(values: Floats, q: Floats, rng: np.random.Generator, size: int) -> Floats:
    return _of_unit_spread(q, rng.permuted(np.tile(values, (size, 1)), axis=1).T)


def _counts(model: glm.Model) -> tuple[Floats, scan.Statistic, Draw]:
    """A negative binomial's cases count for less where they vary more than a Poisson's."""
    mean, family = model.family.curve(model.eta)[0], model.family
    worth = 1 / (1 + family.alpha * mean)
    cases, expected = model.counts * worth, model.prior * mean * worth
    expected *= cases.sum() / expected.sum()
    trials = model.prior if family.name == "binomial" else None
    simulate: Draw = partial(simulated_counts.poisson, expected)
    if trials is not None:
        simulate = partial(simulated_counts.binomial, expected, trials)
    elif family.name == "negative_binomial":
        alpha = family.alpha / model.prior
        simulate = simulated_counts.PermutedQuantiles(model.counts, expected / worth, alpha)
    return (
        cases,
        scan.Statistic(expected, trials=trials),
        partial(_scaled, simulate, worth, expected),
    )


def _scaled(
    simulate: Draw, worth: Floats, expected: Floats, rng: np.random.Generator, size: int
) -> Floats:
    """Simulated maps with the observed total."""
    cases = simulate(rng, size) * worth[:, None]
    none = (totals := cases.sum(axis=0)) == 0
    return np.where(none, expected[:, None], cases * (expected.sum() / np.where(none, 1, totals)))


def _described(
    s: Sample, listed: list[tuple[Ints, float, float]], alpha: float, counted: bool
) -> dict[str, Any]:
    """The table, in cases or else in the outcome's mean; and what the maps need."""
    units: Any = s.units
    frame, design, model, e = (
        units.frame,
        s.regression.design,
        s.regression.model,
        s.e * s.fit.scale,
    )
    if model is None:
        weights = np.ones(s.n) if design.weights is None else design.weights
        observed, expected = design.y, design.y - e / np.sqrt(weights)
    else:
        weights, observed, expected = model.prior, model.y, model.family.curve(model.eta)[0]
    if counted:  # as the scan has them; with an intercept they are so already
        worth = weights / (1 + model.family.alpha * expected)  # type: ignore[union-attr]
        expected = expected * (scale := (worth @ observed) / (worth @ expected))
        if abs(scale - 1) > 0.01:
            note(f"The expected cases were multiplied by {scale:.3g}, to match the map's total.")
    names, rows = place_names(frame).to_numpy(), []
    codes = np.zeros(len(frame), dtype=np.int32)
    for number, (own, signed, pvalue) in enumerate(listed, 1):
        excess = np.sign(signed) * (weights * (observed - expected))[own]
        own = own[np.argsort(-excess, kind="stable")]
        share = weights[own] / (1 if counted else weights[own].sum())
        codes[s.rows[own]] = number
        figures = share @ observed[own], share @ expected[own], abs(signed), pvalue
        rows.append(
            ("high" if signed > 0 else "low", len(own), names[s.rows[own]].tolist(), *figures)
        )
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="region"), COLUMNS)
    places = pd.DataFrame(
        {"value": observed * weights if counted else observed, "resid": e}, s.rows
    )
    places = (
        places.reindex(range(len(frame))).assign(name=names, candidate=codes).set_axis(frame.index)
    )
    region = places["candidate"].where(codes <= (table["pvalue"] <= alpha).sum(), 0)
    return {
        "region": units.spread(region).fillna(0).astype(np.int32).rename("region"),
        "residuals": units.spread(places["resid"]),
        "_table": table,
        "_places": places,
        "_spread": float(np.linalg.norm(e) / np.sqrt(s.n - s.fit.rank)),
        "_geometry": frame.geometry.copy() if has_geometry(frame) else None,
    }
