"""Fitted statsmodels and spreg regressions, recognised without importing either."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosac.messages import count, warn
from geosac.sample import formula, glms, matching
from geosac.sample.design import Design
from geosac.stats import glm

_WAY_OUT = (
    "Fit a statsmodels OLS, WLS, GLM, Poisson, NegativeBinomial, Logit or Probit, or a spreg OLS."
)


def is_model(y: Any) -> bool:
    if isinstance(y, pd.Series | pd.DataFrame | np.ndarray):
        return False
    return any(hasattr(y, name) for name in ("params", "betas", "fit"))


def resolve(frame: pd.DataFrame, fitted: Any, intercept: bool) -> Design:
    if not intercept:
        raise ValueError("A fitted model has its own regressors: leave intercept out.")
    model = getattr(fitted, "model", fitted)
    family, counts, weights = type(model).__name__, None, None
    if hasattr(fitted, "betas") and family in ("OLS", "BaseOLS"):
        y, x, labels, name = fitted.y, fitted.x, None, getattr(fitted, "name_y", None) or "y"
        _check_least_squares(np.ravel(y), np.asarray(x), np.ravel(fitted.u), family)
    elif family not in ("OLS", "WLS", *glms.CLASSES):
        raise TypeError(f"A {family} model cannot be tested. {_WAY_OUT}")
    elif not hasattr(fitted, "params"):
        raise TypeError(f"This {family} model has not been fitted. Pass model.fit().")
    else:
        y, x, labels, name = model.endog, model.exog, model.data.row_labels, model.endog_names
        name = name[0] if isinstance(name, list) else name
        if family in glms.CLASSES:
            counts = glms.arrays(fitted)
            weights = counts.prior
            if glms.is_least_squares(model):
                y, counts = y - counts.offset, None
        elif family == "WLS":
            weights = np.broadcast_to(model.weights, len(y))
        if counts is None:
            roots = np.sqrt(np.ones(len(y)) if weights is None else weights)
            errors = y - x @ np.asarray(fitted.params)
            _check_least_squares(y * roots, x * roots[:, None], errors * roots, family)

    what, table = f"the {family} model", np.column_stack([y, x])
    rows = matching.match(frame, *_inputs(model, labels), labels is not None, what)
    values = np.where(rows[:, None] >= 0, table[rows], np.nan)
    if absent := len(table) - int(np.sum(rows >= 0)):
        warn(
            f"The {family} model was fitted on {count(absent, 'row')} that the frame lacks. It is "
            "fitted again without them, so these are not its own residuals."
        )
    lacking = rows < 0 if weights is None else (rows < 0) | (weights[rows] == 0)
    gaps: dict[str, Any] = {f"{what}, which was fitted without them": lacking}
    if counts is not None:
        counts = counts.take(rows)
        counts = replace(counts, eta=np.where(lacking | bool(absent), np.nan, counts.eta))
        kind = glm.FAMILIES.get(counts.family.name, counts.family.name)
        family = f"{kind} GLM" if family == "GLM" else family
    weighted = counts is None and weights is not None and bool(np.any(weights != 1))
    return Design(
        values[:, 0], values[:, 1:], False, f"the {family} fit of {name}", gaps,
        weights=weights[rows] * 1.0 if weighted and weights is not None else None,
        model=counts,
        exposed=any(getattr(model, key, None) is not None for key in ("offset", "exposure")),
        given=True,
    )  # fmt: skip


def _check_least_squares(y: Any, x: Any, residuals: Any, family: str) -> None:
    norms = np.linalg.norm(x, axis=0) * np.linalg.norm(y)
    if np.any(np.abs(x.T @ residuals) > 1e-6 * norms):
        raise TypeError(
            f"This {family} fit is regularised, constrained or ill-conditioned. {_WAY_OUT}"
        )


def _inputs(model: Any, labels: pd.Index | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For the rows that the model used: its outcome and regressors, and the data behind them."""
    data = getattr(model, "data", None)
    values = [model.y, model.x] if data is None else [model.endog, model.exog]
    variables = pd.DataFrame(np.column_stack(values), index=labels)
    source = getattr(data, "frame", None)
    if isinstance(source, pd.DataFrame) and _is_as_fitted(source, model, labels):
        return variables, source.loc[labels]
    outcome = getattr(model, "name_y" if data is None else "endog_names", None)
    names = [outcome, *(getattr(model, "name_x" if data is None else "exog_names", None) or ())]
    fits = len(names) == variables.shape[1] and (data is None or labels is not None)
    return variables, variables.set_axis(names, axis=1) if fits else variables


def _is_as_fitted(source: pd.DataFrame, model: Any, labels: pd.Index | None) -> bool:
    """A model holds its user's own table, which may since have been sorted in place."""
    if labels is None or not source.index.is_unique or not labels.isin(source.index).all():
        return False
    outcome = str(model.formula).partition("~")[0].strip()
    try:
        now = formula.resolve(source.loc[labels], f"I({outcome}) ~ 1", True).y
    except (ValueError, KeyError, TypeError):
        return False
    then = np.asarray(model.data.orig_endog, dtype=float).reshape(len(labels), -1).sum(axis=1)
    return bool(np.allclose(now, then, rtol=1e-9, atol=0))
