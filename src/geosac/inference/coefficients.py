"""Does it matter? A regression's coefficients, with intervals that allow for the pattern."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.special import stdtr, stdtrit

from geosac.arrays import Floats, is_row_standardised
from geosac.messages import check_number, few, note, warn
from geosac.parallel import progress_bar
from geosac.results.coefficients import CoefficientsResult
from geosac.sample.core import Sample
from geosac.sample.design import Design
from geosac.sample.regression import Regression
from geosac.stats import glm, ols
from geosac.stats.covariances import Search
from geosac.weights import transform


def coefficients(s: Sample, *, level: float = 0.95, progress: bool = True) -> CoefficientsResult:
    check_number("level", level, least=0.5, below=1)
    regression, model = s.regression, s.regression.model
    x, terms = _regressors(regression)
    roots, outcome = np.ones(s.n), regression.design.y
    if model is not None:
        roots, outcome = model.working()[1], model.eta - model.offset
    elif regression.design.weights is not None:
        roots = np.sqrt(regression.design.weights)

    # The estimates are a'y, and err by a'e, where e is on the scale of the linear predictor.
    sizes = np.abs(x * roots[:, None]).max(axis=0)
    q, r = np.linalg.qr(x * roots[:, None] / sizes)
    a = linalg.solve_triangular(r, q.T).T / sizes
    estimates, e, df = a.T @ (roots * outcome), s.e * s.fit.scale, s.n - len(terms)
    known = model is not None and model.family.name in glm.FAMILIES  # its variance, that is
    ordinary = np.sqrt(ols.column_dots(a, a) * (1 if known else e @ e / df))

    _tell_of_differences(regression.design, dict(zip(terms, ordinary, strict=True)))

    unequal = regression.allowance == "population" or regression.design.weights is not None
    nugget = (regression.variances if unequal else 1) / roots**2
    with progress_bar("Coefficients", progress) as bar:
        basis, w = np.linalg.qr(x / sizes)[0], transform.apply(s.w, "r")
        search = Search(
            s.e / roots, basis, a * roots[:, None], w, nugget * np.mean(1 / nugget), bar.update
        )
        mixture = search.mixture()
    mixture = mixture._replace(errors=mixture.errors * s.fit.scale)
    margins = mixture.margins(level)
    label = s.weights + ", then row-standardised" * (not is_row_standardised(s.w))
    table = {
        "estimate": estimates,
        "stderr_ordinary": ordinary,
        "pvalue_ordinary": 2
        * stdtr(df if model is None else np.inf, -np.abs(estimates) / ordinary),
        "stderr": mixture.margins(0.95) / stdtrit(df, 0.975),
        "lower": estimates - margins,
        "upper": estimates + margins,
        "pvalue": mixture.pvalues(estimates),
    }
    return CoefficientsResult(
        **s.about("two-sided", variable=regression.design.name, weights=label),
        method="averaged",
        level=float(level),
        _table=pd.DataFrame(table, pd.Index(terms, name="term")),
        _ordinary_margins=ordinary * stdtrit(df if model is None else 1e12, (1 + level) / 2),
    )


def _tell_of_differences(design: Design, ordinary: dict[str, float]) -> None:
    """Between these figures and those of the user's own table."""
    if design.within:
        what = "get no interval" if design.model else "are compared only between places"
        warn(
            f"This regression is of the places, not of the rows. Terms that vary within places "
            f"{what}: {few(design.within)}. The estimates can differ widely from the rows'."
        )
    elif design.repeats is not None and design.repeats.max() > 1:
        note("This regression is of the places, so its figures can differ from those of the rows.")
    elif design.stderr:
        own = zip(design.names, np.asarray(design.stderr()), strict=False)
        if any(abs(value / ordinary.get(term, value) - 1) > 0.02 for term, value in own):
            note("The ordinary standard errors are the classical ones, and not the fit's own.")


def _regressors(regression: Regression) -> tuple[Floats, list[str]]:
    """With the constant, and without those that others explain."""
    design = regression.design
    x, terms = design.x, design.names
    if design.intercept:
        x, terms = np.column_stack([np.ones(len(x)), x]), ["Intercept", *terms]
    if not len(kept := ols.independent(x)):
        raise ValueError("This model has no coefficients. Give a formula such as 'y ~ x'.")
    if dropped := [term for i, term in enumerate(terms) if i not in kept]:
        note(f"Left out {few(dropped)}, which the terms before explain.")
    return x[:, kept], [terms[i] for i in kept]
