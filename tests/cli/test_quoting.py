"""The command line that a report records can be pasted into the platform's shell."""

from types import SimpleNamespace

import pytest

from geosac import advice


@pytest.mark.parametrize(
    ("platform", "argument", "expected"),
    [
        ("linux", "y ~ x", "'y ~ x'"),
        ("linux", "knn:5", "knn:5"),
        ("win32", "y ~ x", '"y ~ x"'),
        ("win32", r"C:\data\Zürich.shp", r"C:\data\Zürich.shp"),
        ("win32", "y~(a+b)^2", '"y~(a+b)^2"'),
        ("win32", "R&D\\", r'"R&D\\"'),
        ("win32", 'Q("a b")', r'"Q(\"a b\")"'),
        ("win32", "", '""'),
    ],
)
def test_an_argument_is_quoted_for_the_shell(monkeypatch, platform, argument, expected):
    monkeypatch.setattr(advice, "sys", SimpleNamespace(platform=platform))
    assert advice.quoted(argument) == expected
