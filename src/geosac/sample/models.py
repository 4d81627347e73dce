"""Fitted statsmodels and spreg regressions, recognised without importing either."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geosac.messages import count, warn
from geosac.sample import formula, matching
from geosac.sample.design import Design

_WAY_OUT = (
    "These tests hold for least-squares residuals: fit a statsmodels OLS or WLS, or a spreg OLS."
)


def is_model(y: Any) -> bool:
    if isinstance(y, pd.Series | pd.DataFrame | np.ndarray):
        return False
    return any(hasattr(y, name) for name in ("params", "betas", "fit"))


def resolve(frame: pd.DataFrame, fitted: Any, intercept: bool) -> Design:
    if not intercept:
        raise ValueError("A fitted model has its own regressors: leave intercept out.")
    model = getattr(fitted, "model", fitted)
    family = type(model).__name__
    if hasattr(fitted, "betas") and family in ("OLS", "BaseOLS"):
        y, x, residuals, labels = fitted.y, fitted.x, fitted.u, None
        name = getattr(fitted, "name_y", None) or "y"
    elif hasattr(fitted, "params") and family in ("OLS", "WLS"):
        # Weighted least squares is OLS on the whitened data, as in spdep.
        y, x, labels = model.wendog, model.wexog, model.data.row_labels
        residuals = y - x @ np.asarray(fitted.params)
        name = model.endog_names
    elif family in ("OLS", "WLS"):
        raise TypeError(f"This {family} model has not been fitted. Pass model.fit().")
    else:
        raise TypeError(f"A {family} model cannot be tested. {_WAY_OUT}")
    _check_least_squares(np.ravel(y), np.asarray(x), np.ravel(residuals), family)

    what, table = f"the {family} model", np.column_stack([y, x])
    rows = matching.match(frame, *_inputs(model, labels), labels is not None, what)
    values = np.where(rows[:, None] >= 0, table[rows], np.nan)
    if absent := len(table) - int(np.isfinite(values[:, 0]).sum()):
        warn(
            f"The {family} model was fitted on {count(absent, 'row')} that the frame lacks. It is "
            "fitted again without them, so these are not its own residuals."
        )
    # A row of weight zero takes no part in the fit.
    lacking = ~np.isfinite(values).all(axis=1) | ((family == "WLS") & ~values.any(axis=1))
    gaps: dict[str, Any] = {f"{what}, which was fitted without them": lacking}
    return Design(values[:, 0], values[:, 1:], False, f"the {family} fit of {name}", gaps)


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
    outcome = getattr(model.data.orig_endog, "columns", [""])[0]
    try:
        now = formula.resolve(source.loc[labels], f"I({outcome}) ~ 1", True).y
    except (ValueError, KeyError, TypeError):
        return False
    then = np.asarray(model.data.orig_endog, dtype=float).reshape(len(labels), -1)[:, 0]
    return bool(np.allclose(now, then, rtol=1e-9, atol=0))
