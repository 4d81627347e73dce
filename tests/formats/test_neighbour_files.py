"""Weights as Stata, GeoBUGS, R, the US Census Bureau and old Excel lay them out."""

import re
import shutil
import tracemalloc
import zipfile
from pathlib import Path

import geopandas as gpd
import libpysal
import numpy as np
import openpyxl
import pytest
from helpers import links, points

import geosac
from geosac.formats.catalogue import FORMATS

DATA = Path(__file__).parents[2] / "data"
PATH = {(1, 2): 1, (2, 1): 1, (2, 3): 1, (3, 2): 1}  # and 4 is an island
LISTS = "4\n1 2\n2 1 3\n3 2\n4\n"
BUGS = "list(num = c(1, 2, 1, 0),\nadj = c(\n2,\n3, 1,\n2\n),\nsumNumNeigh = 4)\n"
BORDERS = "id,name,border,border_name\n4,D,,\n1,A,2,B\n2,B,1,A\n2,B,3,C\n3,C,2,B\n"
OLD = (
    '"Añil, XX"\t1\t"Añil, XX"\t1\n\t\t"B, XX"\t2\n'
    '\t2\t"Añil, XX"\t1\n\t\t"B, XX"\t2\n\t\t"C, XX"\t3\n'  # the real file lacks a name too
    '"C, XX"\t3\t"B, XX"\t2\n"D, XX"\t4\t"D, XX"\t4\n'
)
NEW = (
    "County Name|County GEOID|Neighbor Name|Neighbor GEOID|Length\n"
    "A, XX|1|A, XX|1|\nA, XX|1|B, XX|2|7.5\nB, XX|2|A, XX|1|7.5\nB, XX|2|C, XX|3|0\n"
    "C, XX|3|B, XX|2|0\nD, XX|4|||\n"
)
SUBSET = '"","V2","V5","V7","V9"\n"1",0,1,0,0\n"2",1,0,1,0\n"3",0,1,0,0\n"4",0,0,0,0\n'
SAME = {
    "lists.txt": LISTS,
    "titled.txt": "My neighbours\n" + LISTS,
    "padded.csv": "4,,\n1,2,\n2,1,3\n3,2,\n4,,\n",
    "inla.txt": "4\n1 1 2\n2 2 1 3\n3 1 2\n4 0\n",
    "uncounted.txt": LISTS[2:],
    "uncounted inla.txt": "1 1 2\n2 2 1 3\n3 1 2\n4 0\n",
    "headed.csv": "id,neighbours\n1,2,\n2,1,3\n3,2,\n4,,\n",
    "named.txt": "list(adj = c(2, 1, 3, 2), num = c(adj = 1L, `B (#2)` = 2L, c.1 = 1L, d = 0L))",
    "structure.txt": 'list(adj = c(2, 1, 3, 2), num = structure(c(1, 2:0), .Names = c("a", "b")))',
    "bugs.txt": BUGS,
    "bugs.adj": BUGS,
    "dump.dat": '# adj = c(9)\n"adj" <-\nc(2L, 1L, 3:2)\n`num` <- c(1.0E+00, 2:0)\nO.num = c(5)',
    "borders.csv": BORDERS,
    "square.csv": "id,a,b,border,c\n4,D,d,,\n1,A,a,2,B\n2,B,b,1,A\n2,B,b,3,C\n3,C,c,2,B\n",
    "names first.csv": "name,id,to_name,to_id\nD,4,,\nA,1,B,2\nB,2,A,1\nB,2,C,3\nC,3,B,2\n",
    "named once.csv": "id,name,border\n1,A,2\n2,B,1\n2,B,3\n3,C,2\n4,D,\n",
    "reordered.txt": "\n".join("|".join(line.split("|")[::-1]) for line in NEW.split("\n")),
    "codes.csv": "fipscounty,fipsneighbor\n1,1\n1,2\n2,1\n2,3\n3,2\n4,4\n",
    "pairs.csv": "a,b\n4,\n1,2\n2,1\n2,3\n3,2\n",
    "from r.csv": "from,to,weight\n1,2,1\n2,1,1\n2,3,1\n3,2,1\n4,NA,NA\n",
    "old.txt": OLD,
    "new.txt": NEW,
    "subset.csv": SUBSET,
    "text.xls": "ID\tNID\n1\t2\n2\t1\n2\t3\n3\t2\n4\t\n",
}


def read(content, name="w.txt", **options):
    Path(name).write_bytes(content.encode("cp1252"))
    return geosac.read_weights(name, **options)


@pytest.mark.parametrize("name", SAME)
def test_each_layout_gives_the_same_links(name):
    graph = read(SAME[name], name)
    assert links(graph) == PATH
    assert graph.isolates.tolist() == [4]


@pytest.mark.parametrize(
    "name",
    [
        "lists.txt",
        "geobugs.txt",
        "borders.csv",
        "sheet.xls",
        "adjacency_old.txt",
        "adjacency_new.txt",
    ],
)
def test_the_samples_that_we_ship(name):
    eire = gpd.read_file(DATA / "eire/eire.shp").sample(frac=1, random_state=0)
    found = eire.sac.read_weights(DATA / f"weights/eire_{name}", id="ID")
    assert links(found) == links(eire.sac.weights(transform="b"))


@pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("stata_sparse.txt", "stata_text"),
        ("stata_full.txt", "stata_text"),
        ("geobugs_scot", "geobugs_text"),
        ("spdep_listw2WB_columbus", "geobugs_text"),
    ],
)
def test_real_files_are_read_as_libpysal_reads_them(name, kind):
    path = libpysal.examples.get_path(name)
    file = libpysal.io.open(path, "r", kind)
    w = file.read()
    file.close()
    expected = {(i, j): weight for i in w.id_order for j, weight in w[i].items()}
    assert links(geosac.read_weights(path, format="txt")) == pytest.approx(expected)


def test_two_neighbours_each_are_not_triplets():
    ring = "4\n1 2 4\n2 1 3\n3 2 4\n4 1 3\n"
    assert read(ring).neighbors[1] == (2, 4)
    assert read("3\n0 1 2\n1 0\n2 0\n").neighbors[0] == (1, 2)  # nor INLA's counts
    assert links(read("4\n0 3 1 2\n1 0 2 3\n2 1 0 3\n3 1 2 0\n"))[1, 2] == 3  # a matrix
    assert links(read(ring, layout="links"))[1, 2] == 4
    assert links(read("4\n1 2 0.5\n2 1 3\n3 4 1\n4 3 1\n"))[1, 2] == 0.5


def test_the_length_of_a_border_is_a_weight_only_if_asked_for():
    assert links(read(NEW, weight_column="length")) == {(1, 2): 7.5, (2, 1): 7.5}


def test_many_islands_and_namibia():
    islands = "".join(f"I{letter},Isle {letter},,\n" for letter in "ABCDEFG")
    rows = "AO,Angola,NA,Namibia\nZA,S Africa,AO,Angola\nNA,Namibia,ZA,S Africa\n"
    graph = read("code,name,border_code,border_name\n" + islands + rows, "w.csv")
    assert links(graph) == {("AO", "NA"): 1, ("ZA", "AO"): 1, ("NA", "ZA"): 1}
    assert len(graph.isolates) == 7
    assert ("AO", "NA") in links(read("from,to\nAO,NA\nZA,BW\nBW,ZM\n", "w.csv"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LISTS[:-2], "line 1, column 1: the file says 4 places, but 3"),
        (LISTS.replace("1 3", "1 9"), "line 3, column 3: the id '9' has no line"),
        (LISTS.replace("1 3", "1 1"), "line 3, column 3: the id '1' appears twice"),
        (LISTS.replace("3 2", "1 2"), "line 4, column 1: the id '1' has a second"),
        (BUGS.replace("3, 1", "3, 5"), "line 4, column 4: 5 is not one of the places"),
        (BUGS.replace("3, 1", "3, NA"), "line 4, column 4: 'NA' is not a number"),
        (BUGS.replace("3, 1", "3"), "line 2, column 1: adj has 3 values"),
        (BUGS.replace("= 4", "= 5"), "line 7, column 15: 5 is not the sum"),
        (BUGS[:42], "line 2, column 7: .* cut short"),
        (BUGS[:26], "line 1, .* without adj"),
        (BUGS + BUGS, "line 8, column 6: a second num"),
        (BORDERS + "3,C,,\n", "line 7, column 3: expected 4 values"),
        ("from,to,weight\n1,2,1\n2,1,1\n3,,1\n", "line 4, column 2: the id '' is empty"),
        ("from,,to,weight\n1,,2,1\n2,,1,x\n", "line 3, column 4: the weight 'x'"),
        (OLD.replace('"C, XX"\t3\t"B', '"C, XX"\t\t"B'), "line 6, column 2: expected a county"),
        (NEW.replace("C, XX|3|0", "C, XX||0"), "line 5, column 4: expected a county"),
        (SUBSET.replace('"1",0', '"1",1'), "line 2, column 1 down: .* other labels"),
        (SUBSET.replace("V5", "V8"), "other labels"),
        ("<html><table><tr><td>1 2 1", "web page"),
    ],
)
def test_faults_give_the_line_and_column(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_shapefiles_own_table_is_not_weights():
    rng = np.random.default_rng(0)
    layer = points(40).set_crs(27700)[["geometry"]]
    layer.assign(ID=range(40), staff=rng.integers(1, 6, 40), sales=rng.random(40)).to_file("a.shp")
    with pytest.raises(ValueError, match="attribute table of a.shp.*layout='links'"):
        geosac.read_weights("a.dbf")
    with pytest.warns(geosac.SpatialWarning, match="table of values"):
        geosac.read_weights(shutil.copy("a.dbf", "alone.dbf"))
    assert geosac.read_weights("a.dbf", layout="links").n == 40
    layer.assign(ID=range(40), NID=np.arange(40) ^ 1, WEIGHT=2.0).to_file("lines.shp")
    assert links(geosac.read_weights("lines.dbf"))[0, 1] == 2


def test_xls_is_not_written_and_a_cut_one_is_refused():
    with pytest.raises(ValueError, match="read, but not written.*xlsx"):
        geosac.write_weights(geosac.lattice(2, 2), "w.xls")
    Path("w.xls").write_bytes((DATA / "weights/eire_sheet.xls").read_bytes()[:3000])
    with pytest.raises(ValueError, match="not a whole Excel workbook"):
        geosac.read_weights("w.xls")


def test_formatted_empty_cells_cost_no_memory():
    book = openpyxl.Workbook()
    book.active.append(["ID", "NID", "WEIGHT"])
    for i in range(300):
        book.active.append([i, (i + 1) % 300, 1])
        book.active.cell(i + 2, 16384).font = openpyxl.styles.Font(bold=True)
    book.save("w.xlsx")
    geosac.read_weights(DATA / "weights/eire_queen.xlsx")  # so that no import is counted
    tracemalloc.start()
    try:
        graph, peak = geosac.read_weights("w.xlsx"), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert links(graph) == {(i, (i + 1) % 300): 1 for i in range(300)}
    assert peak < 300 * 16384  # a byte a cell, where a pointer takes eight


def test_lists_without_a_count():
    sample = DATA / "weights/eire_neighbours.txt"
    expected = geosac.read_weights(DATA / "weights/eire_queen.gal")
    assert links(geosac.read_weights(sample)) == links(expected)
    Path("cut.txt").write_text("\n".join(sample.read_text().splitlines()[:-1]))
    with pytest.raises(ValueError, match=r"line 1, column 6: the id '26' has no line.*lists of"):
        geosac.read_weights("cut.txt")
    nearest = points(20).sac.weights("knn:4", transform="b")
    lines = [" ".join(map(str, (unit, *row))) for unit, row in nearest.neighbors.items()]
    Path("knn.txt").write_text("\n".join(lines))
    assert links(geosac.read_weights("knn.txt")) == links(nearest)


@pytest.mark.parametrize("value", ["", "0", "0.5"])
def test_formulas_need_their_values(value):
    book = openpyxl.Workbook()
    for row in [["from", "to", "weight"], [1, 2, 1], [2, 1, "=1/2"]]:
        book.active.append(row)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("w.xlsx", "w") as new:
        for name in old.namelist():
            part = old.read(name).decode()
            new.writestr(name, re.sub("</f>.*?</c>", f"</f><v>{value}</v></c>", part))
    if value == "0.5":
        assert geosac.read_weights("w.xlsx").adjacency[2, 1] == 0.5
    else:
        with pytest.raises(ValueError, match="row 3, column 3: this formula has never been"):
            geosac.read_weights("w.xlsx")


@pytest.mark.parametrize("ending", [*FORMATS, "xls"])
def test_an_empty_file_is_called_empty(ending):
    Path(f"w.{ending}").touch()
    with pytest.raises(ValueError, match="the file is empty"):
        geosac.read_weights(f"w.{ending}")
