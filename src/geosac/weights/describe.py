"""A summary of weights."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from geosac.arguments import Ids
from geosac.arrays import Matrix, is_row_standardised, is_symmetric
from geosac.weights.align import Alignable, align
from geosac.weights.transform import apply


def describe(frame: pd.DataFrame, w: Alignable, id: Ids | None, transform: str | None) -> pd.Series:
    aligned = align(frame, w, id=id, transform=transform)
    letter = aligned.letter(transform)
    return summary(apply(aligned.raw, letter), frame.index, aligned.describe(letter))


def summary(w: Matrix, labels: pd.Index, description: str) -> pd.Series:
    n, neighbours = w.shape[0], np.diff(w.indptr)
    facts = {
        "weights": description,
        "n": n,
        "links": int(w.nnz),
        "percent_linked": round(100 * w.nnz / max(n * (n - 1), 1), 4),
        "min_neighbours": int(neighbours.min()),
        "mean_neighbours": round(float(neighbours.mean()), 4),
        "median_neighbours": float(np.median(neighbours)),
        "max_neighbours": int(neighbours.max()),
        "islands": int(np.sum(neighbours == 0)),
        "island_ids": labels[neighbours == 0].tolist(),
        "components": int(connected_components(w, connection="weak", return_labels=False)),
        "symmetric_links": is_symmetric((w > 0).astype(float)),
        "symmetric_weights": is_symmetric(w),
        "row_standardised": is_row_standardised(w),
    }
    return pd.Series(facts, dtype=object)
