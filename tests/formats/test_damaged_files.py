"""Truncated, inconsistent and mutated files: a result or a ValueError, and nothing else."""

import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import points

import geosac

pytestmark = pytest.mark.filterwarnings("ignore::geosac.SpatialWarning")
INSERTS = [
    b"-",
    b" ",
    b"\n",
    b"\r",
    b"\t",
    b",",
    b";",
    b'"',
    b"@",
    b"/",
    b"e",
    b".",
    b"\0",
    b"\xff",
    b"nan",
]
INSERTS += [b"9" * 25, b"9" * 5000, b"\xff\xff\xff\x7f", "²".encode(), "٣".encode(), b"1e999"]


def written(ending):
    w, layout = (
        points(8).sac.weights("inverse_distance", threshold=0.4),
        "matrix" * ("m." in ending),
    )
    geosac.write_weights(w, f"w.{ending}", layout=layout or None)
    return Path(f"w.{ending}").read_bytes()


def mutate(raw, rng):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(min(len(raw), rng.choice([30, 10_000])) + 1)
        insert = [b"", rng.bytes(1), INSERTS[rng.integers(len(INSERTS))], raw[at // 2 : at]]
        raw = raw[:at] + insert[rng.integers(4)] + raw[at + rng.choice([0, 1, 1, 4, 40, 10_000]) :]
    return raw


@pytest.mark.parametrize(
    "ending",
    ["txt", "swm", "dbf", "gal", "gwt", "kwt", "dat", "csv", "m.csv", "adj", "mtx", "xlsx", "dta"],
)
def test_fuzz(ending):
    raw, rng, outcomes = written(ending), np.random.default_rng(0), set()
    for damaged in dict.fromkeys(mutate(raw, rng) for _ in range(200)):
        Path(f"w.{ending}").write_bytes(damaged)
        try:
            outcomes.add(type(geosac.read_weights(f"w.{ending}")).__name__)
        except ValueError:
            outcomes.add("ValueError")
    assert outcomes | {"Graph"} == {"Graph", "ValueError"}
    assert "Graph" in outcomes or ending == "xlsx"  # a zip file has checksums


@pytest.mark.parametrize(
    "ending", ["swm", "dbf", "gal", "mat", "mtx", "parquet", "adj", "xlsx", "dta"]
)
def test_a_truncated_file_says_where(ending):
    raw = written(ending)
    for share in (0.1, 0.5, 0.9):
        Path(f"w.{ending}").write_bytes(raw[: int(share * len(raw))])
        with pytest.raises(ValueError, match=r"(?i)(byte|lines?) \d+"):
            geosac.read_weights(f"w.{ending}")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("w.swm", b"ID;Unknown\n" + struct.pack("<ii", 2**31 - 1, 0)),
        ("w.swm", b"ID;Unknown\n" + struct.pack("<iiii", 1, 0, 1, 2**31 - 1)),
        ("w.gal", b"2000000000\n1 0\n"),
        ("w.gal", b"1\n1 2000000000\n1\n"),
        ("w.dbf", struct.pack("<4BIHH20x", 3, 0, 1, 1, 2**31, 129, 45) + bytes(200)),
        ("w.mtx", b"%%MatrixMarket matrix coordinate real general\n5 5 2000000000\n1 2 1\n"),
        (
            "w.mtx",
            b"%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 1\n1 2 1\n",
        ),
        ("w.mtx", b"%%MatrixMarket matrix array real general\n50000 50000\n1\n"),
    ],
)
def test_a_count_is_checked_before_anything_is_allocated(name, content):
    Path(name).write_bytes(content)
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"(byte|lines?) \d+"):
        geosac.read_weights(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("w.gal", b"2\n1 1\n2\n2 1\n3\n", "line 5: the id '3' is a neighbour but has no record"),
        ("w.gal", b"2\n1 0\n\n1 0\n", "line 4: the id '1' has a second record"),
        ("w.gal", b"1\n1 0\n\n2 0\n", "line 4: the header says 1 place"),
        ("w.gwt", b"0 2 a ID\n1 2 1\n2 3 1\n", "line 1: the header says 2 places, but 3"),
        ("w.gwt", b"0 3 geosac ID\n1 2 1\n2 1 1\n", "cut short"),
        (
            "w.swm",
            b"ID;x\n" + struct.pack("<6i", 2, 0, 1, 0, 1, 0),
            "byte 21: the id 1 has a second",
        ),
        (
            "w.swm",
            b"ID;x\n" + struct.pack("<5idd", 1, 0, 1, 1, 7, 1, 1),
            "byte 13: the neighbour 7",
        ),
        (
            "w.mtx",
            b"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n1 2 3\n",
            "entry 2",
        ),
    ],
)
def test_an_inconsistent_file(name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        geosac.read_weights(name)


@pytest.mark.filterwarnings("ignore")  # as a user may have it
def test_a_damaged_number_in_a_table_is_not_read_in_part():
    geosac.write_weights([[0, 0.375], [2, 0]], "w.dbf")
    path = Path("w.dbf")
    path.write_bytes(path.read_bytes().replace(b"3.750", b"3.7x0"))
    offset = path.read_bytes().index(b"3.7x0")
    with pytest.raises(ValueError, match=f"byte {offset}: .*damaged.*3.7x0"):
        geosac.read_weights(path)
