"""Any source of weights, then any chain of ordinary steps: right, refused or warned of."""

import pickle
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import dense, said, standardised
from libpysal.graph import Graph
from libpysal.weights import WSP
from scipy import sparse

import geosac
from geosac.formats.catalogue import FORMATS

N = 70
ABOUT_THE_JOIN = re.compile("wrong rows|instead|fits the map|cannot tell which|as row numbers")


def cells(rng):
    xy = 400_000 + 50_000 * rng.random((N, 2))
    shapes = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), ordered=True))
    shapes = shapely.clip_by_rect(shapes, 400_000, 400_000, 450_000, 450_000)
    columns = {
        "y": xy[:, 0] / 20_000 + rng.normal(size=N),
        "a": rng.normal(size=N),
        "region": (xy[:, 1] // 12_500).astype(int),
        "unit": np.arange(N) + 0.5,  # for the test's own use: no id could match it
    }
    ids = {
        "id": np.arange(1, N + 1),
        "K": rng.permutation(N) + 1,
        "code": rng.permutation(N) + 9001,
    }
    columns |= {name: values for name, values in ids.items() if rng.random() < 0.6}
    geometry = shapes if rng.random() < 0.7 else shapely.points(xy)
    return gpd.GeoDataFrame(columns, geometry=geometry, crs=27700)


def some_id(frame, rng):
    return rng.choice([None, *(name for name in ("id", "K", "code") if name in frame)])


def to_file(frame, w, rng):
    ending = rng.choice(list(FORMATS))
    frame.sac.write_weights(w, path := f"w.{ending}", id=some_id(frame, rng))
    return path


def keyed(frame, rng):
    return frame.set_index(name) if (name := some_id(frame, rng)) else frame


def foreign(frame, w, rng):
    return Graph.from_sparse(sparse.csr_array(w), keyed(frame, rng).index.tolist())


SOURCES = {
    "built": lambda f, kind, w, rng: keyed(f, rng).sac.weights(kind, transform="b"),
    "read onto": lambda f, kind, w, rng: f.sac.read_weights(to_file(f, w, rng)),
    "file": lambda f, kind, w, rng: to_file(f, w, rng),
    "read": lambda f, kind, w, rng: geosac.read_weights(to_file(f, w, rng)),
    "Graph": lambda f, kind, w, rng: foreign(f, w, rng),
    "W": lambda f, kind, w, rng: WSP(sparse.csr_matrix(w)).to_W(silence_warnings=True),
    "table": lambda f, kind, w, rng: pd.DataFrame(w, *[keyed(f, rng).index] * 2),
    "matrix": lambda f, kind, w, rng: sparse.csr_array(w),
}


def saved(frame, rng):
    path = f"layer{rng.integers(10**9)}.{rng.choice(['gpkg', 'shp'])}"
    frame.to_file(path, index=False)
    return gpd.read_file(path)


def merged(frame, rng):
    extra = pd.DataFrame({"region": rng.permutation(frame.region.unique())})
    return frame.merge(extra, on="region", how=rng.choice(["inner", "right", "outer"]))


STEPS = {
    "sort": lambda f, w, rng: (f.sort_values(rng.choice(["a", "region"])), w),
    "filter": lambda f, w, rng: (f[f.a > f.a.quantile(0.15)], w),
    "merge": lambda f, w, rng: (merged(f, rng), w),
    "reset_index": lambda f, w, rng: (f.reset_index(drop=f.index.name is None), w),
    "set_index": lambda f, w, rng: (keyed(f, rng), w),
    "to_crs": lambda f, w, rng: (f.to_crs(int(rng.choice([4326, 3857]))), w),
    "pickle": lambda f, w, rng: pickle.loads(pickle.dumps((f, w))),
    "save and load": lambda f, w, rng: (saved(f, rng), w),
    "transform": lambda f, w, rng: (f, w.transform("r") if isinstance(w, Graph) else w),
}


@pytest.mark.filterwarnings("ignore::geosac.SpatialWarning")
@pytest.mark.parametrize("source", SOURCES)
def test_chains_of_ordinary_steps(source):
    right = 0
    for seed in range(25):
        rng = np.random.default_rng([seed, list(SOURCES).index(source)])
        frame = cells(rng)
        kind = rng.choice(["knn:4", "band"] + ["queen"] * 2 * int(frame.area.max() > 0))
        truth = dense(frame.sac.weights(kind, transform="b"))
        w, chain = (
            SOURCES[source](frame, kind, truth, rng),
            rng.choice(list(STEPS), rng.integers(1, 6)),
        )
        for step in chain:
            frame, w = STEPS[step](frame, w, rng)

        units, e = frame.unit.to_numpy(dtype=int), (frame.y - frame.y.mean()).to_numpy()
        matrix = standardised(truth[units][:, units])
        expected = len(e) / matrix.sum() * (e @ matrix @ e) / (e @ e)
        certain = source in ("built", "read onto") and (
            "to_crs" not in chain or bool({"id", "K", "code"} & {*frame, frame.index.name})
        )
        try:
            result, words = said(frame.sac.moran, "y", w, transform="r")
        except ValueError:
            assert not certain, (seed, chain)
            continue
        if result.statistic == pytest.approx(expected, rel=1e-9):
            right += 1
        else:
            assert not certain, (seed, chain)
            assert any(map(ABOUT_THE_JOIN.search, words)), (seed, chain, result.notes)
    assert right >= 15  # refusing or warning every time would not do
