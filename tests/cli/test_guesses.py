"""Names that users of esda guess get an error that gives ours."""

import inspect
import pickle

import pytest
from helpers import dataset

from geosac.accessor import SacAccessor
from geosac.results.moran import MoranResult

GUESSES = {
    "permutations": "n_resamples",
    "seed": "rng",
    "random_state": "rng",
    "weights": "w",
    "two_tailed": "alternative",
    "transformation": "transform",
}


@pytest.mark.parametrize(("guess", "ours"), GUESSES.items())
def test_every_method_names_its_own_argument(guess, ours):
    sac = dataset("columbus").sac
    names = [name for name in dir(SacAccessor) if not name.startswith("_")]
    taking = [name for name in names if ours in inspect.signature(getattr(sac, name)).parameters]
    assert len(taking) > 5
    for name in taking:
        with pytest.raises(TypeError, match=f"'{guess}'.* {ours}="):
            getattr(sac, name)(**{guess: 1})


@pytest.mark.parametrize(
    ("method", "guess", "advice"),
    [
        ("moran", "k", "w='knn:5'"),
        ("moran", "permutations", r"no permutations.*perm\("),
        ("moran", "alternatve", "Did you mean 'alternative'"),
        ("compare", "seed", "rng="),
    ],
)
def test_other_arguments(method, guess, advice):
    with pytest.raises(TypeError, match=advice):
        getattr(dataset("columbus").sac, method)("CRIME", **{guess: 5})


def test_attributes():
    sac = dataset("columbus").sac
    moran = pickle.loads(pickle.dumps(sac.moran("CRIME")))
    local = sac.local_moran("CRIME", n_resamples=4999, rng=1)
    for owner, guess, advice in [
        (moran, "I", ".statistic"),
        (moran, "EI", ".expected"),
        (moran, "p_sim", "used no permutations"),
        (moran, "pvalu", "Did you mean 'pvalue'"),
        (sac.geary("CRIME"), "p_sim", "used no permutations"),
        (sac.bivariate("CRIME", "INC", n_resamples=99), "p_sim", "pvalue_ordinary"),
        (local, "q", ".cluster"),
        (local, "p_sim", "'p_sim'. The p-value is .pvalue"),
        (sac, "lisa", "local_moran"),
        (sac, "Geary", "Did you mean 'geary'"),
    ]:
        assert guess not in dir(owner)
        with pytest.raises(AttributeError, match=advice):
            getattr(owner, guess)


def test_an_error_inside_a_property_is_not_hidden(monkeypatch):
    result = dataset("columbus").sac.moran("CRIME")
    monkeypatch.setattr(MoranResult, "reading", property(lambda _: "".lacking), raising=False)
    with pytest.raises(AttributeError, match="lacking"):
        _ = result.reading
