"""Spreading work with joblib, and showing how far it has come."""

from __future__ import annotations

import numbers
import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

T = TypeVar("T")
QUIET_SECONDS = 2.0


def progress_bar(what: str, shown: bool, total: int | None = None) -> tqdm:
    """A bar that appears only once a job has proved long, and clears itself."""
    return tqdm(
        desc=what, total=total, unit=" steps", delay=QUIET_SECONDS, leave=False, disable=not shown
    )


def on_threads(function: Callable[[Any], T], items: Sequence[Any], most: int = 8) -> list[T]:
    """For work that frees Python's lock, and is too fine to send to a cluster."""
    if (workers := min(os.cpu_count() or 1, most, len(items))) < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(workers)
    # Libraries change the warning filters and put them back, which on threads can leave them off.
    with warnings.catch_warnings():
        try:
            return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)


def in_parts(function: Callable[..., Any], *arrays: Any, size: int = 5000) -> Any:
    """An elementwise function of arrays, such as one of shapely's, on threads."""
    starts = range(0, max(len(arrays[0]), 1), size)
    return np.concatenate(
        on_threads(lambda at: function(*(a[at : at + size] for a in arrays)), starts)
    )


def run_tasks(
    tasks: Sequence[Callable[[], T]],
    n_jobs: int | None,
    what: str,
    shown: bool,
    tick: Callable[[], object] = lambda: None,
    keep: Callable[[T], Any] = lambda outcome: outcome,
) -> list[Any]:
    """Call each task, on threads or on the active joblib backend, and return results in order.

    Tasks should be short: an interrupt waits for those under way. ``keep`` sees each result as it
    comes, and gives what to hold of it.
    """
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs}.")
    outcomes: Any = (task() for task in tasks)
    if len(tasks) > 1 and n_jobs != 1:
        from joblib import Parallel, delayed

        try:
            pool = Parallel(n_jobs, prefer="threads", return_as="generator")
        except ValueError:  # the active backend cannot hand results over as they come
            pool = Parallel(n_jobs, prefer="threads")
        outcomes = pool(delayed(task)() for task in tasks)
    results = []
    with progress_bar(what, shown, len(tasks)) as bar:
        for outcome in outcomes:
            results.append(keep(outcome))
            bar.update()
            tick()
    return results
