"""Round trips, losses, and files that other programs wrote or must read."""

import csv
import shutil
import struct
import subprocess
import warnings
from dataclasses import replace
from pathlib import Path

import libpysal
import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import SHARED, dense, links, needs_shared, points
from libpysal.graph import Graph
from scipy import sparse

import geosac
from geosac import SpatialWarning
from geosac.formats import transfer
from geosac.formats.catalogue import FORMATS

MANIFEST = SHARED / "weights/MANIFEST.csv"
FILES = list(csv.DictReader(MANIFEST.read_text().splitlines())) if MANIFEST.exists() else []
IDS = {
    "from one": lambda n: np.arange(1, n + 1),
    "scattered": lambda n: 7 * np.arange(n) - 14,
    "padded": lambda n: [f"{i:05}" for i in range(1001, 1001 + n)],
    "eleven digits": lambda n: 36061000100 + np.arange(n),
    "words": lambda n: ["NA", "1e5", "2A", *(f"É{i}" for i in range(n - 3))],
    "names": lambda n: [
        'the "Weald"',
        "Hull; Kingston",
        *(f"Town {i}, Kent" for i in range(n - 2)),
    ],
}


def random_weights(seed, ids="from one", n=12):
    """Asymmetric, from tiny to huge, with a lone island and one that others list."""
    rng = np.random.default_rng(seed)
    w = (rng.random((n, n)) < 0.3) * 10.0 ** rng.uniform(-300, 20, (n, n)) * (1 - np.eye(n))
    w[3] = w[:, 3] = w[5] = 0
    w[0, 5] = 1 / 3
    labels = pd.Index(IDS[ids](n))[rng.permutation(n)]
    return pd.DataFrame(w, labels, labels)


def pairs(table):
    return {pair: weight for pair, weight in table.stack().items() if weight}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("ending", FORMATS)
def test_a_round_trip_is_exact_or_says_what_it_loses(ending, ids, seed):
    table, path = random_weights(seed, ids), f"w.{ending}"
    if (ids in ("words", "names") and ending in ("txt", "swm", "dbf", "dat")) or (
        ids == "names" and ending in ("gal", "gwt", "kwt")
    ):
        with pytest.raises(ValueError, match="holds only"):
            geosac.write_weights(table, path)
        assert not list(Path().iterdir())
        return
    losses, written = [], table
    if ending in ("mat", "mtx", "adj", "graph") and ids != "from one":
        losses, written = (
            ["holds no ids"],
            table.set_axis(range(1, 13)).set_axis(range(1, 13), axis=1),
        )
    if ending in ("swm", "dbf") and ids == "padded":
        losses, written = ["leading zeros"], table.rename(index=int, columns=int)
    if ending == "swm" and ids == "eleven digits":
        losses = ["ArcMap cannot read"]
    if not FORMATS[ending].weights:
        losses, written = [*losses, "weights are lost"], 1.0 * (written > 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpatialWarning)
        geosac.write_weights(table, path)
    assert all(loss in str(w.message) for loss, w in zip(losses, caught, strict=True))
    graph = geosac.read_weights(path)
    assert links(graph) == pairs(written)
    assert set(graph.unique_ids) == set(written.index)


@pytest.mark.filterwarnings("ignore::geosac.SpatialWarning")
@pytest.mark.parametrize("ending", FORMATS)
@pytest.mark.parametrize("index", ["default", "sorted", "text", "named"])
def test_a_round_trip_through_the_accessor(ending, index):
    frame = points(15).assign(id=np.arange(15)[::-1])  # a column that must not be mistaken for it
    frame = {
        "default": frame,
        "sorted": frame.sort_values("a"),
        "text": frame.rename(index="unit {}".format),
        "named": frame.set_index(frame.id.rename("FIPS") + 100),
    }[index]
    graph = frame.sac.weights("band:0.25", transform="b")
    frame.sac.write_weights(graph, f"w.{ending}")
    assert links(frame.sac.read_weights(f"w.{ending}")) == links(graph)


def test_rows_are_numbered_when_the_index_cannot_be_written():
    frame = points(8).rename(index="unit {}".format)
    with pytest.warns(SpatialWarning, match="numbered from 1.*'ID'"):
        frame.sac.write_weights("knn:2", "w.txt")
    assert Path("w.txt").read_text().startswith("ID\n1 ")
    with pytest.warns(SpatialWarning, match="row numbers"):
        assert links(frame.sac.read_weights("w.txt")) == links(frame.sac.weights("knn:2"))


def test_a_swm_keeps_the_raw_row_sums():
    frame = points(10)
    frame.sac.write_weights("inverse_distance", "w.swm", id=geosac.BY_INDEX)
    geosac.convert_weights("w.swm", "again.swm")
    found = transfer.read("again.swm")
    assert found.standardised
    raw = dense(frame.sac.weights("inverse_distance", transform="o"))
    np.testing.assert_allclose(found.matrix.toarray() * found.row_sums[:, None], raw)
    with pytest.warns(SpatialWarning, match="raw weights"):
        geosac.convert_weights("w.swm", "w.txt")


@pytest.mark.filterwarnings("ignore:.*32 bits")
@pytest.mark.parametrize(("first", "code", "wide"), [(7, "i", b""), (2**40, "q", b";HASID64@True")])
def test_the_bytes_of_a_swm(first, code, wide):
    ids = [first, 8, 9]
    geosac.write_weights(
        pd.DataFrame([[0, 0.5, 0.5], [0, 0, 0], [1, 0, 0]], ids, ids), "w.swm", id_field="MYID"
    )
    header, _, body = Path("w.swm").read_bytes().partition(b"\n")
    assert header.startswith(b"VERSION@10.1;UNIQUEID@MYID;")
    assert header.endswith(b"ADDCONCEPT@#;FIXEDWEIGHTS@True" + wide)
    assert header.count(b";") == 21 + bool(wide)
    layout = "<II IIIIdd II IIIdd".replace("I", code)
    assert body == struct.pack(layout, 3, 1, first, 2, 8, 9, 0.5, 2, 8, 0, 9, 1, first, 1, 1)


def test_a_swm_with_the_oddities_of_real_files():
    header = "VERSION@10.1;UniqueID@Área;INPUTFC@c:/a@b.shp;NEW@1;fixedweights@false\n".encode(
        "cp1252"
    )
    rows = struct.pack(
        "<ii iiiiddd iiidd", 2, 0, 5, 2, 5, 4, 0.0, 2.0, 2.0, 4, 1, 5, np.nan, np.nan
    )
    Path("w.swm").write_bytes(header + rows + b"spare")
    with pytest.raises(ValueError, match=r"NaN.*\(4, 5\)"):
        geosac.read_weights("w.swm")
    geosac.convert_weights("w.swm", "copy.swm")
    found = transfer.read("copy.swm")
    assert (found.id_field, found.esri_header["INPUTFC"]) == ("Área", "c:/a@b.shp")
    np.testing.assert_array_equal(found.matrix.toarray(), [[0, 2], [np.nan, 0]])


def test_the_id_field_is_kept_or_its_loss_is_told():
    geosac.write_weights(geosac.lattice(2, 2), "w.gal", id_field="A_LONG_FIELD_NAME")
    for ending in ("txt", "swm", "gwt", "kwt", "csv", "parquet"):
        geosac.convert_weights("w.gal", f"w.{ending}")
        assert transfer.read(f"w.{ending}").id_field == "A_LONG_FIELD_NAME"
    for ending, loss in (("dbf", "cut to 'A_LONG_FIE'"), ("dat", "name of the id field")):
        with pytest.warns(SpatialWarning, match=loss):
            geosac.convert_weights("w.gal", f"w.{ending}")
    with pytest.raises(ValueError, match="one word"):
        geosac.convert_weights("w.gal", "w.swm", id_field="a;b")


def test_ids_are_not_run_as_spreadsheet_formulas():
    ids = ["=1+1", "'=x", "-5", "@home"]
    table = pd.DataFrame(1 - np.eye(4), ids, ids)
    with pytest.warns(SpatialWarning, match="formula"):
        geosac.write_weights(table, "w.csv")
    assert Path("w.csv").read_text().splitlines()[1] == "'=1+1,''=x,1"
    assert links(geosac.read_weights("w.csv")) == pairs(table)


def test_distances_in_a_gwt_are_pointed_out():
    Path("w.gwt").write_text("0 4 towns ID\n1 2 14.1\n2 1 14.1\n2 3 7\n3 2 7\n4 4 0\n")
    with pytest.warns(SpatialWarning, match="distances"):
        geosac.read_weights("w.gwt")
    assert (
        points(4).assign(ID=[1, 2, 3, 4]).sac.describe_weights("w.gwt", transform="b")["links"] == 4
    )


def test_the_format_can_be_named():
    geosac.write_weights(geosac.lattice(2, 2), "w.bin", format="SWM")
    assert geosac.read_weights("w.bin", format=".swm").n_edges == 8
    with pytest.raises(ValueError, match="'w.bin'.*'swm'"):
        geosac.read_weights("w.bin")


def test_a_matlab_workspace():
    w = sparse.csc_matrix(dense(geosac.lattice(2, 2)))
    scipy.io.savemat("one.mat", {"n": 4, "xy": np.ones((4, 2)), "W": w})
    assert geosac.read_weights("one.mat").neighbors[1] == (2, 3)
    scipy.io.savemat("two.mat", {"W1": w, "W2": w})
    with pytest.raises(ValueError, match="'W1', 'W2'"):
        geosac.read_weights("two.mat")


def test_nothing_is_lost_when_a_write_fails(monkeypatch):
    def disk_full(links, path):
        path.write_text("half")
        raise OSError("No space left on device")

    Path("w.txt").write_text("earlier")
    monkeypatch.setitem(FORMATS, "txt", replace(FORMATS["txt"], write=disk_full))
    with pytest.raises(OSError, match="No space"):
        geosac.write_weights(geosac.lattice(2, 2), "w.txt")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("w.txt", "earlier")]


def test_sources_are_never_overwritten():
    points(4).set_crs(27700).to_file("layer.shp")
    with pytest.raises(ValueError, match="attribute table"):
        geosac.write_weights(geosac.lattice(2, 2), "layer.dbf")
    geosac.write_weights(geosac.lattice(2, 2), "w.txt")
    with pytest.raises(ValueError, match="one file"):
        geosac.convert_weights("w.txt", "./w.txt")


def plain_weights(ending):
    w = dense(
        points(12).sac.weights("inverse_distance", k=3, transform="b" if ending == "gal" else "r")
    )
    geosac.write_weights(w, f"w.{ending}")
    return w


@pytest.mark.filterwarnings("ignore:::libpysal", "ignore::ResourceWarning")
@pytest.mark.parametrize(
    "ending", ["txt", "swm", "dbf", "gal", "gwt", "kwt", "mat", "dat", "mtx", "parquet"]
)
def test_libpysal_reads_what_we_write(ending):
    w = plain_weights(ending)
    if ending == "parquet":
        graph = libpysal.graph.read_parquet("w.parquet")
    else:
        file = libpysal.io.open(
            f"w.{ending}", "r", {"txt": "arcgis_text", "dbf": "arcgis_dbf"}.get(ending)
        )
        graph = Graph.from_W(file.read())
        file.close()
    first = min(map(int, graph.unique_ids))
    found = {(int(i) - first, int(j) - first): value for (i, j), value in links(graph).items()}
    assert found == pytest.approx(pairs(pd.DataFrame(w)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "expression"),
    [
        ("gal", "nb2mat(read.gal('w.gal', override.id = TRUE), style = 'B')"),
        ("gwt", "nb2mat(nb <- read.gwt2nb('w.gwt', ID), attr(nb, 'GeoDa')$dist, style = 'B')"),
        ("dat", "listw2mat(read.dat2listw('w.dat'))"),
        ("dbf", "xtabs(WEIGHT ~ ID + factor(NID, 1:12), sf::st_read('w.dbf', quiet = TRUE))"),
        ("mtx", "as.matrix(Matrix::readMM('w.mtx'))"),
    ],
)
def test_spdep_reads_what_we_write(ending, expression):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    w = plain_weights(ending)
    script = "if (!require(spdep) || !requireNamespace('Matrix')) quit(status = 9); "
    script += f"ID <- 1:12; cat(t({expression}))"
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    if done.returncode == 9:
        pytest.skip("spdep or Matrix is not installed")
    np.testing.assert_allclose(np.array(done.stdout.split(), dtype=float), w.ravel(), rtol=1e-6)


@needs_shared
@pytest.mark.filterwarnings("ignore:.*may hold distances")
@pytest.mark.parametrize("entry", FILES, ids=lambda entry: entry["file"])
def test_files_from_other_programs(entry):
    graph = geosac.read_weights(MANIFEST.parent / entry["file"])
    found = graph.n, len(links(graph)), len(graph.isolates)
    assert found == tuple(int(entry[key]) for key in ("n", "links", "islands"))


@needs_shared
@pytest.mark.filterwarnings("ignore:::libpysal")
@pytest.mark.parametrize(
    "name", [entry["file"] for entry in FILES if entry["file"].endswith(".swm")]
)
def test_esris_swm_files_convert_without_loss(name):
    source = MANIFEST.parent / name
    geosac.convert_weights(source, "copy.swm")
    before, after = transfer.read(source), transfer.read("copy.swm")
    assert after.ids.equals(before.ids)
    assert (after.id_field, after.standardised) == (before.id_field or "ID", before.standardised)
    np.testing.assert_array_equal(after.row_sums, before.row_sums)
    file = libpysal.io.open(str(source))
    assert links(geosac.read_weights("copy.swm")) == links(Graph.from_W(file.read()))
    file.close()
