"""P-values adjusted for their number."""

from __future__ import annotations

import numpy as np

from geosac.arrays import Floats


def adjusted(pvalues: Floats, method: str | None) -> Floats:
    """By "fdr" (Benjamini and Hochberg), "holm", "bonferroni" or not at all. NaN is no test."""
    tested = np.flatnonzero(~np.isnan(pvalues))
    order = tested[np.argsort(pvalues[tested])]
    p, m, rank = pvalues[order], len(order), np.arange(1, len(order) + 1)
    if method == "fdr":
        p = np.minimum.accumulate((p * m / rank)[::-1])[::-1]
    elif method == "holm":
        p = np.maximum.accumulate(p * rank[::-1])
    elif method == "bonferroni":
        p = p * m
    result = np.full(len(pvalues), np.nan)
    result[order] = np.minimum(p, 1)
    return result
