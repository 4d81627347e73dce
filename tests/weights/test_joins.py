"""Ordinary pandas habits never change the answer, or not without a word."""

import pickle
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import scipy.io
import shapely
from helpers import SHARED, dataset, dense, example_layer, layer, needs_shared, points, said
from libpysal.graph import Graph
from libpysal.weights import Queen
from scipy import sparse

import geosac
from geosac import BY_POSITION, SpatialWarning
from geosac.advice import for_shell, message_of

pytestmark = pytest.mark.filterwarnings("ignore:.*cut down")


@pytest.fixture
def frame():
    return dataset("columbus")[["POLYID", "NEIG", "CRIME", "INC", "EW", "geometry"]]


def renumbered(frame):
    return frame.sort_values("INC", ignore_index=True)


def i(frame, w="queen", **options):
    return frame.sac.moran("CRIME", w, transform="r", **options).statistic


def right(frame):
    return pytest.approx(i(frame.copy()), rel=1e-12)


def bare(frame):
    return pd.DataFrame(frame.drop(columns="geometry"))


def record_order(frame, header, ending="gal"):
    frame.sac.write_weights("queen", path := Path(f"r.{ending}"), id=BY_POSITION, transform="b")
    path.write_text(header + "\n" + path.read_text().partition("\n")[2])
    return path


OURS = {
    "built": lambda f: f.sac.weights(),
    "pickled": lambda f: pickle.loads(pickle.dumps(f.sac.weights())),
    "read": lambda f: f.sac.read_weights(record_order(f, "49")),
    "derived": lambda f: pickle.loads(pickle.dumps(f.sac.weights())).transform("b").copy().to_W(),
}


@pytest.mark.parametrize("make", OURS.values(), ids=OURS)
@pytest.mark.parametrize("dropped", [[], [20]])
def test_our_graphs_follow_their_units(frame, make, dropped):
    frame = frame.drop(columns=["POLYID", "NEIG"])
    w, other = make(frame), renumbered(frame.drop(dropped))
    result = other.sac.moran("CRIME", w, transform="r")
    assert result.statistic == right(other)
    assert "by location" in result.notes[0]
    other.assign(K=other.index + 7).sac.write_weights(w, "w.swm", id="K")
    assert i(other.assign(K=other.index + 7), "w.swm") == right(other)


def test_the_unit_that_is_gone_is_the_one_named(frame):
    with pytest.warns(SpatialWarning, match=r"lacks \(20 \(POLYID 21\)\)"):
        i(frame.drop(20).reset_index(drop=True), frame.sac.weights())


def test_changed_geometry_is_no_evidence_and_no_error(frame):
    frame = frame.set_crs(32617)
    w = frame.sac.weights()
    for shapes in (frame.geometry.to_crs(3857), frame.centroid, frame.simplify(0.05)):
        changed = frame.set_geometry(shapes)
        assert changed.sac.moran("CRIME", w).notes == ()
        assert i(renumbered(changed), w) == right(frame)  # by the id column


def test_a_remembered_column_serves_without_a_map(frame):
    frame.sac.write_weights("queen", "w.swm", id="NEIG")
    assert i(bare(renumbered(frame)), frame.sac.read_weights("w.swm")) == right(frame)
    # A column that merely looks like an id may have been numbered afresh.
    afresh = bare(frame).sort_values("INC").assign(POLYID=range(1, 50))
    for table in (bare(renumbered(frame)), afresh):
        with pytest.warns(SpatialWarning, match="cannot tell which"):
            assert i(table, frame.sac.weights()) == right(frame)


def test_one_shape_redrawn_and_the_rows_renumbered(frame):
    frame = frame[["CRIME", "INC", "geometry"]].copy()
    w = frame.sac.weights("knn", on="INC")
    frame.loc[3, "geometry"] = frame.geometry[3].buffer(0.01)
    assert frame.sac.moran("CRIME", w).notes == ()
    with pytest.warns(SpatialWarning, match="belonged to a different id"):
        i(renumbered(frame), w)


def test_shapes_that_share_a_bounding_box():
    halves = [
        shapely.Polygon([(x, y), (x + up, y + 1 - up), (x + 1, y + 1)])
        for x, y, up in np.ndindex(3, 3, 2)
    ]
    frame = layer(halves).rename(columns={"y": "CRIME", "a": "INC"})
    assert i(renumbered(frame), frame.sac.weights()) == right(frame)


def test_rows_at_one_place():
    frame = points(30).rename(columns={"y": "CRIME", "a": "INC"})
    frame.loc[1:3, "geometry"] = frame.geometry[0]
    w = frame.sac.weights("knn:2")
    with pytest.warns(SpatialWarning, match="share one location"):
        i(renumbered(frame), w)
    frame["site_id"] = range(30)
    assert i(renumbered(frame), frame.sac.weights("knn:2")) == pytest.approx(i(frame, w))


@pytest.mark.parametrize("rows", [49, 24])
def test_a_w_whose_ids_are_positions(frame, rows):
    other = frame.head(rows).sort_values("CRIME")
    with pytest.warns(SpatialWarning, match="by position instead.*id=geosac.BY_POSITION"):
        assert i(other, Queen.from_dataframe(other, use_index=False)) == right(other)


@pytest.mark.parametrize("form", ["transform", "copy", "to_W", "table"])
@pytest.mark.parametrize("maker", ["geosac", "libpysal"])
def test_weights_keyed_from_one_on_a_filtered_frame(frame, maker, form):
    keyed = frame.set_index("POLYID")
    w = keyed.sac.weights() if maker == "geosac" else Graph.build_contiguity(keyed, rook=False)
    w = {
        "transform": lambda: w.transform("r"),
        "copy": w.copy,
        "to_W": w.to_W,
        "table": lambda: pd.DataFrame(dense(w), keyed.index, keyed.index),
    }[form]()
    for part in (frame.iloc[5:], frame.iloc[:40]):
        assert said(i, part, w)[0] == right(part)
    found, words = said(i, bare(frame.iloc[5:]), w)
    assert found == right(frame.iloc[5:]) or any("id='POLYID'" in word for word in words)


def test_panel_units_from_one_on_a_graph_from_zero(frame):
    panel = pd.concat([frame.head(48).assign(t=t) for t in (0, 1)], ignore_index=True)

    def run(data, w):
        return data.sac.panel_moran("CRIME", w, unit="POLYID", time="t", transform="r").statistic

    foreign = Graph.build_contiguity(frame, rook=False)
    assert run(panel, frame.sac.weights()) == right(frame.head(48))
    with pytest.warns(SpatialWarning, match="on the index instead"):
        assert run(panel, foreign) == right(frame.head(48))
    with pytest.warns(SpatialWarning, match="cannot tell which"):
        run(bare(panel), foreign)


def test_a_panel_whose_units_move_between_the_ids_of_the_weights(frame):
    frame.sac.write_weights("queen", "w.swm", id="POLYID")
    panel = pd.concat([f.assign(t=t, u=range(49)) for t, f in enumerate([frame, frame[::-1]])])
    assert panel.sac.panel_moran("CRIME", "w.swm", unit="u", time="t").statistic == right(frame)


@pytest.mark.parametrize("ending", ["gal", "gwt"])
@pytest.mark.parametrize("header", ["49", "0 49 layer", "0 49 layer NA", "0 49 layer ogc_fid"])
def test_files_in_record_order(frame, header, ending):
    other = renumbered(frame)  # its POLYID and NEIG hold 1 to 49 in other orders
    path = record_order(other, header, ending)
    assert i(other, path) == right(frame)
    with pytest.warns(SpatialWarning, match="id=geosac.BY_POSITION or id='POLYID' or id='NEIG'"):
        assert i(bare(other), path) == right(frame)
    with pytest.warns(SpatialWarning, match="by position instead"):
        assert i(other.set_index("NEIG"), path) == right(frame)


@pytest.mark.parametrize("ending", ["mat", "mtx"])
def test_a_matrix_written_under_an_unsorted_id(frame, ending):
    frame.sac.write_weights("queen", path := f"w.{ending}", id="NEIG")
    assert i(frame, path) == i(bare(frame), path) == right(frame)


def test_such_a_matrix_that_does_not_name_the_id(frame):
    scipy.io.savemat("w.mat", {"W": dense(frame.sort_values("NEIG").sac.weights())})
    with pytest.warns(SpatialWarning, match="on column 'NEIG' instead"):
        assert i(frame, "w.mat") == right(frame)
    with pytest.warns(SpatialWarning, match="or id='NEIG'"):
        i(bare(frame), "w.mat")


def test_the_id_field_survives_reading_and_writing(frame):
    frame.sac.write_weights("queen", "a.swm", id="NEIG")
    for given, header in ((None, "NEIG"), ("ID", "ID")):
        geosac.write_weights(geosac.read_weights("a.swm"), "b.txt", id_field=given)
        assert Path("b.txt").read_text().split()[0] == header


def test_compare_joins_within_each_group_of_a_long_frame(frame):
    years = [frame, renumbered(frame).assign(CRIME=lambda f: f.CRIME**2), frame.iloc[3:]]
    long = pd.concat([f.assign(year=t) for t, f in enumerate(years)], ignore_index=True)
    frame.sac.write_weights("queen", "w.swm", id="POLYID")
    frame.sac.write_weights("queen", "w.txt", id="POLYID")
    for w, id in (
        ("w.swm", None),
        ("w.txt", None),
        (frame.set_index("POLYID").sac.weights(), "POLYID"),
        (frame.sac.weights(), None),
    ):
        table, words = said(long.sac.compare, "CRIME", w, by="year", id=id)
        assert table.statistic.tolist() == [right(f) for f in years]
        assert words == []


def test_ids_that_nearly_match(frame):
    frame.sac.write_weights("queen", "w.swm", id="POLYID")
    frame.loc[15, "POLYID"] = 999
    with pytest.raises(ValueError, match=r"48 of the 49 ids.*rows 15 \(POLYID 999\), or drop"):
        i(frame, "w.swm")
    assert i(frame.drop(15), "w.swm") == right(frame.drop(15))


def test_a_labelled_matrix_as_read_from_a_file(frame):
    codes = frame.POLYID.to_numpy() + 100
    pd.DataFrame(dense(frame.sac.weights()), codes, codes).iloc[::-1].to_csv("m.csv")
    table = bare(renumbered(frame.assign(code=codes)))
    assert i(table, pd.read_csv("m.csv", index_col=0), id="code") == right(frame)


def test_links_under_other_column_names_join_an_index_of_names(frame):
    frame.index = pd.Index([f"u{n}" for n in range(49)], name="country")
    frame.sac.weights().adjacency.rename_axis(["exporter", "importer"]).to_csv("trade.csv")
    assert i(bare(frame).sort_values("INC"), "trade.csv") == right(frame)


def test_id_is_never_ignored(frame):
    other, w = renumbered(frame), frame.sac.weights()
    panel = pd.concat([frame.assign(t=0), frame.assign(t=1)])
    for call in (
        lambda: i(frame, id="NEIG"),
        lambda: i(frame, dense(w), id="NEIG"),
        lambda: frame.sac.compare("CRIME", "queen", id="NEIG"),
        lambda: frame.sac.write_weights("queen", "w.txt", id="POLYID", joined_on="NEIG"),
        lambda: panel.sac.panel_moran("CRIME", unit="POLYID", time="t", id="NEIG"),
    ):
        with pytest.warns(SpatialWarning, match="was not used"):
            call()
    for weights, words in ((w, "as asked"), (dense(w), "as you asked")):
        with pytest.warns(SpatialWarning, match=words):
            assert i(other, weights, id=BY_POSITION) == pytest.approx(i(bare(other), dense(w)))


def cases_with_advice(frame):
    """For each message of a join: a frame, weights, the words, and which option is the true one."""
    other, by_neig = renumbered(frame), frame.set_index("NEIG")
    foreign, matrix = Graph.build_contiguity(by_neig, rook=False), dense(frame.sac.weights())
    geosac.write_weights(foreign, "other.txt", id_field="OTHER")
    geosac.write_weights(
        Graph.build_contiguity(frame.set_index(frame.NEIG + 100), rook=False),
        "far.txt",
        id_field="OTHER",
    )
    numbered, coded = record_order(other, "49"), frame.assign(code=frame.NEIG + 100)
    return [
        (frame.iloc[1:], foreign, "instead", 0),
        (frame.sort_values("INC"), matrix, "instead", 0),
        (other, matrix, "instead", 0),
        (frame, foreign, "matches their ids", 0),
        (bare(frame.iloc[1:])[["CRIME", "NEIG"]], foreign, "cannot tell which", 1),
        (bare(other), numbered, "cannot tell which", 0),
        (bare(other)[["CRIME"]], numbered, "as row numbers", 0),
        (bare(other), frame.sac.weights(), "cannot tell which", 0),
        (bare(frame), "other.txt", "only one is right", 1),
        (bare(coded), "far.txt", "would match", 0),
        (bare(frame).iloc[1:][["CRIME"]], matrix, "would match", 0),
    ]


@pytest.mark.parametrize("case", range(11))
@pytest.mark.parametrize("door", ["test", "write"])
def test_following_the_advice_gives_the_right_value(frame, case, door):
    data, w, words, true = cases_with_advice(frame)[case]
    data = data.assign(K=np.arange(len(data)) + 500)

    def run(**options):
        if door == "test":
            return i(data, w, **options)
        data.sac.write_weights(w, "out.swm", id="K", **options)
        return i(data, "out.swm")

    try:
        (message,) = (m for m in said(run)[1] if "cut down" not in m)
    except ValueError as error:
        message = message_of(error)
    assert words in message
    assert "geosac.BY" not in for_shell(message)
    assert "id=" not in for_shell(message)
    found, again = said(run, **dict([message.options[true]]))
    assert found == right(frame[frame.CRIME.isin(data.CRIME)])
    assert [m for m in again if "cut down" not in m] == []


def test_no_reading_fits(frame):
    other = renumbered(frame)[["CRIME", "geometry"]]
    for kind in ("queen", "inverse_distance", "boundary"):
        with pytest.warns(SpatialWarning, match=r"\d+% of the pairs.*such as rows.*Build the"):
            i(other, dense(frame.sac.weights(kind)))
    # Someone whose weights are not geographic is told how to say so.
    partners = dense(frame.sac.weights("knn", on="INC"))
    expected, (message,) = said(i, frame[["CRIME", "geometry"]], partners)
    assert said(i, frame, partners, **dict(message.options)) == (expected, [])


def test_two_rows_swapped_on_a_larger_map():
    frame = dataset("tokyo_mortality")[["smr", "geometry"]].rename(columns={"smr": "CRIME"})
    order = np.arange(262)
    order[[10, 200]] = 200, 10
    with pytest.warns(SpatialWarning, match="wrong rows"):
        i(frame.iloc[order].reset_index(drop=True), dense(frame.sac.weights()))


@pytest.mark.parametrize("crs", [27700, 4326])
def test_the_links_of_a_large_map_are_sampled(crs):
    frame = points(25_000).set_crs(crs).rename(columns={"y": "CRIME"})
    w = frame.sac.weights("knn:4").sparse
    assert frame.sac.moran("CRIME", w).notes == ()
    order = np.arange(25_000)
    order[-2500:] = np.roll(order[-2500:], 1)
    with pytest.warns(SpatialWarning, match=r"1\d% of the pairs"):
        i(frame.iloc[order].reset_index(drop=True), w)


@pytest.mark.parametrize("kind", ["random", "symmetric", "gravity", "income"])
def test_trade_weights_raise_no_alarm(kind):
    frame, rng = dataset("nc_sids").assign(K=range(1, 101)), np.random.default_rng(0)
    noise, size = rng.lognormal(size=(100, 100)), frame.BIR74.to_numpy(dtype=float)
    flows = {
        "random": noise,
        "symmetric": noise + noise.T,
        "gravity": np.outer(size, size) * noise * dense(frame.sac.weights("inverse_distance")),
        "income": 1 / (abs(size[:, None] - size) + 0.5),
    }[kind] * (1 - np.eye(100))
    paths = ["w.csv", "w.mat"] + ["w.swm"] * (kind != "income")
    for path in paths:
        frame.sac.write_weights(flows, path, id="K")
    for w in (flows, pd.DataFrame(flows), Graph.from_sparse(sparse.csr_array(flows)), *paths):
        assert frame.sac.moran("SIDR74", w).notes == ()


def test_true_neighbours_of_every_make_raise_no_alarm():
    frame = dataset("nc_sids")
    centres = frame.representative_point()
    queen = Graph.build_contiguity(frame, rook=False)
    planar = centres.set_crs(None, allow_override=True)
    for w in (
        queen,
        queen.higher_order(2),
        Graph.build_triangulation(planar),
        Graph.build_knn(planar, 4),
    ):
        for data in (frame, frame.set_geometry(centres)):
            assert data.sac.moran("SIDR74", w).notes == ()


REAL = {
    "CA": "esri_tutor/*.swm esri_tutor/*.gal esri_toolbox/ca_*",
    "us48.shp": "libpysal/us48_*",
    "us48.shp by STATE_NAME": "libpysal/states48.gal",
    "sids2.shp": "libpysal/sids2.* spdata/ncC*",
    "virginia.shp": "libpysal/virginia_*",
    "columbus.shp": "libpysal/columbus.gal",
    "columbus.shp by COLUMBUS_I": "libpysal/wmat.dat stata/*.dta",
    "baltim.shp": "libpysal/baltim* spdata/balt*",
    "juvenile.shp": "libpysal/juvenile.gwt",
}


@needs_shared
@pytest.mark.parametrize("name", REAL)
def test_real_files_raise_no_alarm(name):
    folder, (file, _, order) = SHARED / "weights", name.partition(" by ")
    frame = (
        gpd.read_file(folder / "esri_tutor/CA_Polygons.shp")
        if name == "CA"
        else example_layer(file)
    )
    frame = frame.sort_values(order, ignore_index=True) if order else frame
    paths = [path for pattern in REAL[name].split() for path in folder.glob(pattern)]
    assert paths
    for path in paths:
        summary, words = said(frame.sac.describe_weights, path)
        assert summary["n"] == len(frame)
        found = ["grow with distance" in word for word in words if "self-weights" not in word]
        assert found == [True] * (path.name in ("baltk4.GWT", "juvenile.gwt")), (path, words)


@needs_shared
def test_england_sorted_by_region():
    england = gpd.read_file(SHARED / "england/england_cvd.gpkg")
    w, formula = england.sac.weights("knn:5"), "np.log(cvd_2017_19) ~ np.log(imd2019)"
    other = england.sort_values("region", ignore_index=True)
    assert other.sac.moran(formula, w).z == pytest.approx(england.sac.moran(formula, w).z)
    with pytest.warns(SpatialWarning, match=r"no neighbour: \d+ \('Isle of Wight'\)"):
        other.sac.moran(formula)


def test_rows_are_named_as_the_layer_names_them():
    frame = dataset("nc_sids")
    frame.loc[2, "SIDR74"] = np.nan
    for data, name in (
        (frame, r"2 \('Surry'\)"),
        (frame[["SIDR74", "FIPSNO", "geometry"]], r"2 \(FIPSNO 37171\)"),
        (frame.set_index("FIPS"), "'37171'"),
    ):
        with pytest.raises(ValueError, match=rf"rows {name}\."):
            data.sac.moran("SIDR74")


def test_advice_is_plain_text_in_a_pickle(frame):
    with warnings.catch_warnings(action="ignore"):
        result = frame.sac.moran("CRIME", "band:0.45")
    assert result.notes[0].options == [("islands", "drop"), ("attach_islands", True)]
    assert b"advice" not in pickle.dumps(result)
    assert pickle.loads(pickle.dumps(result)).notes == result.notes


def test_any_of_the_layers_id_columns_will_do():
    frame = dataset("nc_sids").rename(columns={"SIDR74": "CRIME"})
    w, means = frame.sac.weights(), frame.groupby("FIPS", as_index=False)["CRIME"].mean()
    assert said(i, means, w)[0] == i(means, w, id="FIPS") == right(frame)
    assert "could not check" in means[["CRIME"]].sac.moran("CRIME", w).notes[0]


def test_advice_never_names_a_reading_that_the_evidence_is_against(frame):
    other = renumbered(frame).assign(K=range(100, 149))
    with pytest.raises(ValueError, match="match them itself: leave out id="):
        i(other, frame.sac.weights(), id="K")
    with pytest.raises(ValueError, match="No column matches"):
        i(other[["CRIME", "K", "geometry"]], Graph.build_contiguity(frame), id="K")


def test_a_list_of_links_by_row_number_on_a_long_frame(frame):
    frame = frame[["CRIME", "geometry"]]
    frame.sac.write_weights("queen", "w.csv")
    long = pd.concat([frame.assign(year=t) for t in (0, 1)]).sort_index().reset_index(drop=True)
    table = said(long.sac.compare, "CRIME", "w.csv", by="year")[0]
    assert table.statistic.tolist() == [right(frame)] * 2
