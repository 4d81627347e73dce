"""Set-up for the tests and for the examples in docstrings."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test workers already fill the cores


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
