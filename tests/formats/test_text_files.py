"""Text weights files as people save them."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import links, squares

import geosac

CLEAN = "MYID\n1 2 0.1\n1 3 0.5\n2 1 0.25\n3 1 1\n"
EXPECTED = {(1, 2): 0.1, (1, 3): 0.5, (2, 1): 0.25, (3, 1): 1}
BODY = CLEAN.partition("\n")[2]
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "excel unicode text": ("MYID\t\t\n" + BODY.replace(" ", "\t"))
    .replace("\n", "\r\n")
    .encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.replace("MYID", "Área").encode("cp1252"),
    "cr": CLEAN.replace("\n", "\r"),
    "runs of spaces": "MYID\n" + re.sub("^| ", "    ", BODY, flags=re.M),
    "tabs and spaces": CLEAN.replace("1 2 ", "1\t2 ").replace("1 3 ", "1\t3\t"),
    "commas": "MYID,,\n" + BODY.replace(" ", ","),
    "commas and spaces": CLEAN.replace(" ", ", "),
    "semicolons": "MYID;;\n" + BODY.replace(" ", ";").replace(".", ","),
    "decimal comma": CLEAN.replace(".", ","),
    "quoted": re.sub(r"(\S+)", r'"\1"', CLEAN),
    "quoted decimal comma": re.sub(r"(\S+)", r'"\1"', CLEAN.replace(".", ",")).replace(" ", ","),
    "blank lines": "\n" + CLEAN.replace("\n", "\n \n"),
    "empty rows": CLEAN.replace(" ", ",") + ",,\n,,\n",
    "no final newline": CLEAN.rstrip(),
    "decimal ids": re.sub(r"(\d) ", r"\1.0 ", CLEAN),
    "matlab": "".join(f"   {i:.7e}   {j:.7e}   {w:.7e}\n" for (i, j), w in EXPECTED.items()),
    "fractions": CLEAN.replace("0.1", "1/10").replace("0.25", "1/4"),
    "zeros": CLEAN + "1 1 0\n2 3 0.0\n",
    "a line twice": CLEAN + "1 2 0.10\n",
    "three names": "MYID NID WEIGHT\n" + BODY,
    "weight first": "weight,focal,neighbor\n"
    + "".join(f"{w},{i},{j}\n" for (i, j), w in EXPECTED.items()),
    "neighbour first": "NID,MYID,WEIGHT\n"
    + "".join(f"{j},{i},{w}\n" for (i, j), w in EXPECTED.items()),
    "arcmap export": "OID,Field1,MYID,NID,WEIGHT\n"
    + "".join(f"-1,0,{i},{j},{w}\n" for (i, j), w in EXPECTED.items()),
    "pandas index": ",MYID,to,weight\n"
    + "".join(f"0,{i},{j},{w}\n" for (i, j), w in EXPECTED.items()),
    "geoda header": "0 3 layer MYID\n" + BODY,
    "no header": BODY,
}


def save(content, name="w.txt"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("name", ["w.txt", "W.TXT", "w.csv", "w.dat"])
def test_gives_the_clean_files_result(content, name):
    graph = geosac.read_weights(save(content, name))
    assert links(graph) == EXPECTED
    assert graph.unique_ids.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "name", [n for n in SAVED if n not in ("matlab", "weight first", "no header")]
)
def test_the_header_names_the_column_in_any_case(name):
    frame = squares(1, 3).assign(**{"área" if "1252" in name else "myid": [3, 1, 2]})
    assert links(frame.sac.read_weights(save(SAVED[name]))) == {
        (1, 2): 0.1,
        (1, 0): 0.5,
        (2, 1): 0.25,
        (0, 1): 1,
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "\n2 3\n", "line 7, column 3: expected three values"),
        ("1 2\n" + BODY, "line 1, column 3: expected three values"),
        (CLEAN + "2 3 1 1\n", "line 6, column 4: expected three values"),
        (CLEAN.replace("0.5", "half"), "line 3, column 3: the weight 'half'"),
        (CLEAN.replace("0.5", "nan"), "line 3, column 3: the weight 'nan'"),
        (CLEAN.replace("0.5", "1/0"), "line 3, column 3: the weight '1/0'"),
        (CLEAN.replace("0.5", "0,5"), "line 3, column 3: .* comma"),
        (CLEAN.replace("2 1 ", "2 one "), "line 4, column 2: the id 'one'"),
        (CLEAN.replace("2 1 ", "2 1.5 "), "line 4, column 2: the id '1.5'"),
        (CLEAN.replace("2 1 ", "2 3.6061E+10 "), "line 4, column 2: .* lost digits"),
        (CLEAN + "\n1 3 0.6\n", "line 7, column 1: the pair 1 to 3 .* line 3"),
        ("one 2 0.1\n" + BODY, "line 1, column 1: the id 'one'"),
        ("MYID\n", "no lines"),
        ("", "empty"),
    ],
)
def test_faults_give_the_line(content, message):
    with pytest.raises(ValueError, match=f"w.txt: .*{message}"):
        geosac.read_weights(save(content))


@pytest.mark.parametrize("in_file", [("01001", "36061000100"), ("1001", "36061000100")])
@pytest.mark.parametrize(
    "column", [["01001", "36061000100"], [1001, 36061000100], [1001.0, 36061000100.0]]
)
def test_ids_are_matched_to_the_columns_type(in_file, column):
    path = save("FIPS\n{0} {1} 2\n{1} {0} 3\n".format(*in_file))
    assert links(squares(1, 2).assign(FIPS=column).sac.read_weights(path)) == {(0, 1): 2, (1, 0): 3}


def test_what_we_write_is_arcmaps_strict_form():
    frame = squares(1, 4).assign(MYID=[7, 5, 6, 9])
    w = np.array([[0, 1 / 3, 2, 0], [1e-300, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0.1, 0]])
    frame.sac.write_weights(w, "w.txt", id="MYID")
    assert (
        Path("w.txt").read_bytes()
        == b"MYID\n7 5 0.3333333333333333\n7 6 2\n5 7 1e-300\n6 6 0\n9 6 0.1\n"
    )


def test_a_unit_with_no_lines_is_an_island():
    graph = squares(1, 4).assign(MYID=[1, 2, 3, 4]).sac.read_weights(save(CLEAN))
    assert graph.isolates.tolist() == [3]


def test_ids_that_do_not_match():
    frame = squares(1, 3).assign(MYID=[1, 2, 9], other=[3, 2, 1])
    with pytest.raises(
        ValueError, match="only in the frame: 9.*only in the weights: 3.*id='other'"
    ):
        frame.sac.read_weights(save(CLEAN))
    with pytest.raises(ValueError, match="'MYID', which the frame lacks.*id='other'"):
        frame.drop(columns="MYID").sac.read_weights("w.txt")


@pytest.mark.parametrize("header", ["ID\n", ""])
def test_ids_from_one_are_never_joined_to_an_index_from_zero(header):
    path = save(header + BODY)
    with pytest.raises(ValueError, match="weights file names"):
        squares(1, 3).iloc[1:].sac.read_weights(path)
    for frame in (squares(1, 3), squares(1, 4)):
        with pytest.warns(geosac.SpatialWarning, match="BY_POSITION"):
            assert frame.sac.read_weights(path).neighbors[0] == (1, 2)
