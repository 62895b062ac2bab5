import math
from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl._files import table
from pmctl._files.units import ANGLE, LENGTH


def read(text, encoding="utf-8", **options):
    Path("a.csv").write_bytes(text.encode(encoding))
    return table.read_table(Path("a.csv"), {"x": LENGTH, "phi": ANGLE}, **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "x [mm],phi [deg]\r\n1.5,90\r\n-2,0\r\n",
        "sep=;\nX (\N{MICRO SIGN}m);PHI \N{DEGREE SIGN}\n1500;90,0\n-2000;0\n",
        'phi/deg\tnote\tx_mm\tx_set\n90\tup, 5" away\t1,5\t7\n0\t\t-2\t8\n',
        "x in mm | phi in degrees\n 1.5 | 90\n -2 | 0",
        "# x [mm]  phi [deg]\n1.5e0   90\n-2 0\n",
        "x and phi of trial 3\n\nx,phi\n[mm],(deg)\n1.5,90\n-2,0\n",
        'x [mm],phi [\N{DEGREE SIGN}],note\n"1,5 mm",90\N{DEGREE SIGN},"two\nlines"\n-2,0\n',
        "x [mm];phi [deg]\n1,500;90\n-2;0,0\n",
    ],
)
def test_the_same_table_however_it_is_written(text, encoding):
    columns = read(text, encoding).columns
    assert columns["x"] == pytest.approx([0.0015, -0.002])
    assert columns["phi"] == pytest.approx([math.pi / 2, 0])


def test_a_greek_letter_stands_for_its_name():
    assert read("x,\N{GREEK SMALL LETTER PHI}\n1,2\n").columns["phi"] == [2]


def test_an_optional_column_may_be_missing():
    found = read("Title\nx\n\n1\n# remark\n2\n", optional=["phi"])
    assert (list(found.columns), found.lines.tolist(), found.units) == (["x"], [4, 6], {"x": ""})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;phi\n0;0\n1,234;0\n", "line 3: column x holds '1,234', which may be 1.234 or 1234"),
        ("x\tphi\n0\t0\n12.500\t0\n", "line 3: column x holds '12.500', which may be 12.5 or 12500"),
        ('x,phi\n"1,234",0\n', "line 2: column x holds '1,234', which may be"),
        ("x;phi\n1.234,5;0\n", "line 2: column x holds '1.234,5'; do not group digits"),
        ("x;phi\n1 234;0\n", "line 2: column x holds '1 234'; do not group digits"),
        ("x [m],phi\n5 mm,0\n", "line 2: column x holds '5 mm'; give a plain number, and its unit"),
        ("x [m],phi\nmm,deg\n", "line 2: column x is in mm, but its heading says m"),
        ("x,phi,load\n1,2,3\n1,3\n", "line 3: fewer cells than the header"),
        ('x,phi,note\n1,2,"open\n3,4,\n5,6,\n', "line 2: a cell runs on over the rows below"),
        ('x,phi,note\n1,2,"' + "a" * 200_000, "line 2: a cell has no end"),
        ("x_in,phi\n1,2\n", "line 1: no column x"),
    ],
    ids=lambda text: text[:30],
)
def test_nothing_is_guessed(text, message):
    with pytest.raises(pmctl.InputError) as caught:
        read(text)
    assert str(caught.value).startswith(f"a.csv: {message}")


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
def test_a_long_file_keeps_its_values_and_lines(delimiter, mark, monkeypatch):
    monkeypatch.setattr("pmctl._files.rows._BLOCK", 100)
    rows = [f"{k}{mark}25{delimiter}-{k}" for k in range(300)]
    rows[100:100], rows[200:200] = [""], ["# remark"]
    found = read("\n".join([f"x{delimiter}phi", *rows]))
    assert found.columns["x"].tolist() == (np.arange(300) + 0.25).tolist()
    assert found.lines.tolist() == [k for k in range(2, 304) if k not in (102, 202)]

    other = '"0,5"' if mark == "." else "0.5"
    for bad in ("nan", "1e99", other, f"1{delimiter}2"):
        with pytest.raises(pmctl.InputError, match="line 252: "):
            read("\n".join([f"x{delimiter}phi", *rows[:250], f"{bad}{delimiter}1", *rows[250:]]))


def test_files_beyond_the_limits_are_refused():
    with Path("big.csv").open("wb") as file:
        file.truncate(2_000_000_001)  # sparse
    with pytest.raises(pmctl.InputError, match="limit of 2000 MB"):
        table.read_table(Path("big.csv"), {"x": LENGTH})
    with pytest.raises(pmctl.InputError, match="limit of 20,000,000 lines"):
        read("\n" * 20_000_001)
