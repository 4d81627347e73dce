"""Fitted statsmodels GLMs and discrete models, as the arrays of a generalised linear model."""

from __future__ import annotations

from typing import Any

import numpy as np

from geosac.stats import glm

CLASSES = ("GLM", "Poisson", "NegativeBinomial", "NegativeBinomialP", "Logit", "Probit")
_NAMES = {"Poisson": "poisson", "NegativeBinomial": "negative_binomial", "Binomial": "binomial"}


def is_least_squares(model: Any) -> bool:
    family = getattr(model, "family", None)
    kinds = type(model).__name__, type(family).__name__, type(getattr(family, "link", 0)).__name__
    return kinds in (("GLM", "Gaussian", "Identity"), ("GLM", "Gaussian", "identity"))


def arrays(fitted: Any) -> glm.Model:
    model = fitted.model
    y, params = np.asarray(model.endog, dtype=float), np.asarray(fitted.params)
    prior, offset = np.ones(len(y)), np.zeros(len(y))
    for name in ("var_weights", "freq_weights", "n_trials"):
        prior = prior * getattr(model, name, 1)
    for name in ("offset", "exposure"):  # statsmodels holds the log of the exposure
        if getattr(model, name, None) is not None:
            offset = offset + np.asarray(getattr(model, name))
    eta = offset + model.exog @ params[: model.exog.shape[1]]
    return glm.Model(_family(model, params), y, prior, offset, eta)


def _family(model: Any, params: Any) -> glm.Family:
    kind = type(model).__name__
    if kind == "GLM":
        own, link = type(model.family).__name__, model.family.link
        if own not in _NAMES:
            return glm.Family(own, link, other=model.family)
        usual = type(link).__name__.lower() == ("logit" if own == "Binomial" else "log")
        return glm.Family(_NAMES[own], None if usual else link, getattr(model.family, "alpha", 0))
    if kind in ("Logit", "Probit"):
        from statsmodels.genmod.families import links

        return glm.Family("binomial", links.Probit() if kind == "Probit" else None)
    if kind == "Poisson":
        return glm.Family("poisson")
    if getattr(model, "loglike_method", "") == "geometric":
        return glm.Family("negative_binomial", alpha=1.0)
    if getattr(model, "loglike_method", "") == "nb1" or getattr(model, "parameterization", 2) != 2:
        raise TypeError(
            "The residuals of this negative binomial are not orthogonal to its regressors, as the "
            "tests need. Fit the usual form, whose variance is μ + αμ²."
        )
    return glm.Family("negative_binomial", alpha=max(float(params[-1]), 0.0), free=True)
