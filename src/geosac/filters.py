"""Python's warning filters, which all the threads of a process share.

``warnings.catch_warnings`` saves the filters and puts them back. When two threads do that at once,
one can put back what the other had switched off, and leave every warning off for good.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from geosac.contexts import set_to

_IGNORING: ContextVar[tuple[object, ...]] = ContextVar("ignoring", default=())


class _ThisThread:
    """Stands in a filter for the pattern of a message, and matches in its own thread alone."""

    def __init__(self, start: str) -> None:
        self.pattern = start

    def match(self, text: str) -> bool:
        return self in _IGNORING.get() and text.startswith(self.pattern)


@contextmanager
def ignoring(category: type[Warning] = Warning, start: str = "") -> Iterator[None]:
    """Ignore this thread's warnings of a category, whose messages start in this way."""
    filters: Any = warnings.filters
    matcher = _ThisThread(start)
    entry = ("ignore", matcher, category, None, 0)
    filters.insert(0, entry)
    try:
        with set_to(_IGNORING, (*_IGNORING.get(), matcher)):
            yield
    finally:
        with suppress(ValueError):  # another thread has reset the filters
            filters.remove(entry)


class _Keeper:
    """Puts the filters back once calls that overlapped have all ended. The libraries that they
    call use ``catch_warnings`` themselves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._running:
                self._filters: Any = warnings.filters
                self._contents, self._threads = list(self._filters), set[int]()
                self._show = warnings.showwarning, warnings._showwarnmsg_impl  # type: ignore[attr-defined]
            self._running.append(threading.get_ident())
            self._threads.add(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._running.remove(threading.get_ident())
            if not self._running and len(self._threads) > 1:
                self._filters[:] = self._contents
                warnings.filters = self._filters
                warnings.showwarning, warnings._showwarnmsg_impl = self._show  # type: ignore[attr-defined]


filters_kept = _Keeper()
