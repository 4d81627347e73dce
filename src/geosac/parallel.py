"""Spreading work with joblib, and showing how far it has come."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")
QUIET_SECONDS = 2.0


def progress_bar(what: str, shown: bool, total: int | None = None) -> tqdm:
    """A bar that appears only once a job has proved long, and clears itself."""
    return tqdm(
        desc=what, total=total, unit=" steps", delay=QUIET_SECONDS, leave=False, disable=not shown
    )


def run_tasks(
    tasks: Sequence[Callable[[], T]],
    n_jobs: int | None,
    what: str,
    shown: bool,
    tick: Callable[[], object] = lambda: None,
) -> list[T]:
    """Call each task, on threads or on the active joblib backend, and return results in order.

    Tasks should be short: an interrupt waits for those under way.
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
            results.append(outcome)
            bar.update()
            tick()
    return results
