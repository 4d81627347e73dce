"""Every form of w, joined to a frame."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import (
    dense,
    every_test,
    moments,
    squares,
    standardised,
    table,
    textbook_moran,
)
from libpysal.graph import Graph
from scipy import sparse

from geosac import BY_INDEX, BY_POSITION, SpatialWarning


@pytest.fixture
def frame():
    grid = squares(6, 6)
    return grid.assign(y=grid.y + 0.3 * grid.row, code=[f"{1001 + 2 * i:05}" for i in range(36)])


@every_test
def test_every_form_of_w(run, frame):
    graph = frame.sac.weights("knn:3")
    frame.sac.write_weights(graph, "w.txt", id="code")
    expected, matrix = run(frame, "y", "knn:3", transform="r").statistic, dense(graph)
    plain = pd.DataFrame(frame.drop(columns="geometry"))
    for w in (matrix, matrix.tolist(), sparse.coo_matrix(matrix), sparse.csc_array(matrix)):
        assert run(plain, "y", w).statistic == pytest.approx(expected)
    for w in (graph, graph.to_W(), "w.txt", Path("w.txt")):
        assert run(plain.sort_values("a"), "y", w).statistic == pytest.approx(expected)
    found = run(plain.sort_values("a"), "y", pd.DataFrame(matrix), id=BY_INDEX)
    assert found.statistic == pytest.approx(expected)


def test_a_graph_joined_on_a_column(frame):
    graph = Graph.build_contiguity(frame.set_index("code").sample(frac=1, random_state=0))
    expected = frame.sac.moran("y", "rook", transform="b")
    assert moments(frame.sac.moran("y", graph, id="code")) == pytest.approx(moments(expected))
    with pytest.raises(
        ValueError, match="only in the frame: 0, 1.*only in the weights: '01.*id='code'"
    ):
        frame.drop(columns="geometry").sac.moran("y", graph)
    assert "on column 'code'" in frame.sac.moran("y", graph).notes[0]


@every_test
def test_a_subset_is_cut_and_standardised_again(run, frame):
    part = frame[frame.col > 0].sort_values("a")
    with pytest.warns(SpatialWarning, match="6 places that the frame lacks"):
        found = run(part, "y", frame.sac.weights())
    assert found.statistic == pytest.approx(run(part, "y", transform="r").statistic)


def test_a_subset_of_other_weights_is_only_cut(frame):
    part, graph = frame.iloc[6:], frame.sac.weights(transform="b")
    with pytest.warns(SpatialWarning, match="cut down"):
        found = part.sac.moran("y", graph)
    assert moments(found) == pytest.approx(moments(part.sac.moran("y", transform="b")))


def test_omitting_a_row_cuts_then_standardises_then_looks_for_islands(frame):
    frame.loc[[1, 6], "y"] = np.nan
    keep, full = frame.y.notna().to_numpy(), dense(frame.sac.weights("rook"))
    expected = textbook_moran(
        frame.y[keep].to_numpy(), np.ones((34, 1)), standardised(full[keep][:, keep])
    )
    for w in ("rook", full):
        with pytest.warns(SpatialWarning, match="1 island, with no neighbour: 0"):
            found = frame.sac.moran("y", w, nan_policy="omit", method="normal")
        assert moments(found) == pytest.approx(expected)


def test_a_graph_that_lacks_some_of_the_frame(frame):
    with pytest.raises(ValueError, match="only in the frame: 34, 35"):
        frame.sac.moran("y", frame.head(34).sac.weights())


@every_test
def test_duplicate_index_and_multiindex(run, frame):
    expected, graph = run(frame, "y ~ a").statistic, frame.sac.weights()
    for other in (frame.set_index("row"), frame.set_index(["row", "col"])):
        assert run(other, "y ~ a").statistic == expected
    assert run(frame.set_index("row"), "y", graph).statistic == run(frame, "y", graph).statistic
    with pytest.raises(ValueError, match="duplicate values: 0, 1, 2"):
        run(frame.set_index("row")[["y"]], "y", graph)


def test_a_graph_on_a_multiindex(frame):
    other = frame.set_index(["row", "col"])
    assert other.iloc[::-1].sac.moran("y", other.sac.weights()).z == pytest.approx(
        frame.sac.moran("y").z
    )
    with pytest.raises(ValueError, match="reset_index"):
        frame.set_index("row").sac.weights()


@every_test
def test_weights_that_can_tell_nothing(run, frame):
    with pytest.raises(ValueError, match="no links"):
        run(frame, "y", "band:0.5")
    for w in ("band:100", "knn:35"):
        with pytest.raises(ValueError, match="every pair equally"):
            run(frame, "y", w)
    same_row = np.equal.outer(*[frame.row.to_numpy()] * 2) & ~np.eye(36, dtype=bool)
    with pytest.raises(ValueError, match="same whatever the data"):
        run(frame, "y ~ C(row)", same_row, id=BY_POSITION)


@every_test
@pytest.mark.parametrize(
    ("value", "word"), [(np.nan, "NaN"), (np.inf, "infinite"), (-1, "negative")]
)
def test_bad_weights_are_named(run, frame, value, word):
    w = dense(frame.sac.weights())
    w[2, 3] = value
    with pytest.raises(ValueError, match=rf"{word}.*\(2, 3\)"):
        run(frame, "y", w)


@every_test
def test_islands(run, frame):
    frame.index = [f"u{i}" for i in range(36)]
    frame.loc["u35", "geometry"] = shapely.box(20, 20, 21, 21)
    for w in ("queen", frame.sac.weights()):
        with pytest.warns(SpatialWarning, match="'u35'") as caught:
            assert run(frame, "y", w).n == 36
        assert [warning.filename for warning in caught] == [run.__code__.co_filename]
        dropped = run(frame, "y", w, islands="drop", transform="r")
        assert dropped.statistic == pytest.approx(run(frame.head(35), "y", transform="r").statistic)
        with pytest.raises(ValueError, match="1 island.*'u35'"):
            run(frame, "y", w, islands="raise")


def test_dropping_an_island_can_make_another(frame):
    w = dense(frame.sac.weights("rook"))
    w[0], w[1] = 0, np.eye(36)[0]
    assert frame.sac.moran("y", w, islands="drop").n == 34


def test_self_weights_are_dropped(frame):
    w = dense(frame.sac.weights())
    with pytest.warns(SpatialWarning, match="36 self-weights"):
        assert frame.sac.moran("y", w + np.eye(36)).z == frame.sac.moran("y", w).z


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_the_weights_does_not_matter(frame, scale):
    w = dense(frame.sac.weights())
    assert moments(frame.sac.moran("y", w * scale)) == pytest.approx(
        moments(frame.sac.moran("y", w))
    )


@every_test
@pytest.mark.filterwarnings("ignore::geosac.SpatialWarning")
def test_the_callers_objects_are_left_alone(run, frame):
    frame.loc[3, "y"] = np.nan
    frame.loc[35, "geometry"] = shapely.Polygon([(9, 9), (10, 10), (10, 9), (9, 10)])
    graph = frame.sac.weights(transform="b")
    legacy, matrix = graph.to_W(), sparse.csr_array(dense(graph) + np.eye(36))
    before = frame.copy(), graph.adjacency.copy(), graph.sparse.copy(), matrix.copy()
    for w in ("queen", graph, legacy, matrix):
        run(frame, "y", w, transform="r", nan_policy="omit", islands="drop")
    assert frame.to_wkb().equals(before[0].to_wkb())
    assert not shapely.is_prepared(frame.geometry.to_numpy()).any()
    assert graph.adjacency.equals(before[1])
    np.testing.assert_array_equal(graph.sparse.data, before[2].data)
    np.testing.assert_array_equal(matrix.data, before[3].data)
    assert legacy.transform == "O"


def test_an_edited_cache_does_not_change_the_answer(frame):
    graph = frame.sac.weights()
    graph.sparse.data[:20] = 9
    assert frame.sac.moran("y", graph).z == pytest.approx(frame.sac.moran("y").z)


def test_bad_forms_of_w(frame):
    for w, error, message in (
        ("quen", ValueError, "Did you mean 'queen'"),
        ("knn:2.5", ValueError, "whole number"),
        ("absent.swm", FileNotFoundError, "absent.swm"),
        (np.ones((5, 5)) - np.eye(5), ValueError, "5 × 5, but the frame has 36 rows"),
        (np.ones((36, 5)), ValueError, "square"),
        (5, TypeError, "not int"),
    ):
        with pytest.raises(error, match=message):
            frame.sac.moran("y", w)
    with pytest.raises(TypeError, match="need geometry"):
        table(frame.y).sac.moran("y")
