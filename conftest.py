"""Set-up for the tests and for the examples in docstrings."""

import doctest
import gc
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

os.environ["MPLBACKEND"] = "agg"
# The test workers already fill the cores. A test of threads asks for them with n_jobs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
# On Linux, the workers keep the memory that they free. Asking for it again took a tenth of the run.
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**30))
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Slow tests go first, so that the workers finish together."""
    items.sort(key=lambda item: item.get_closest_marker("slow") is None)


def pytest_collection_finish() -> None:
    """Spare the garbage collector its rounds of the libraries, which are now imported."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True, scope="session")
def _tolerant_doctests() -> Iterator[None]:
    """The last digits that an example prints may differ from one processor to another."""
    from helpers import with_digits_of

    exactly = doctest.OutputChecker.check_output

    def check_output(self: doctest.OutputChecker, want: str, got: str, flags: int) -> bool:
        return any(exactly(self, want, text, flags) for text in (got, with_digits_of(want, got)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(doctest.OutputChecker, "check_output", check_output)
        yield


@pytest.fixture(autouse=True)
def _scratch(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, doctest_namespace: dict[str, Any]
) -> Iterator[None]:
    """Run in an empty folder, with geosac imported, and leave no figure open."""
    from matplotlib import pyplot

    import geosac

    doctest_namespace["geosac"] = geosac
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")
