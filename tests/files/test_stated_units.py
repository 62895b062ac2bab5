"""A unit that a table states anywhere is used, or the table is refused."""

import math
from pathlib import Path

import pytest

import pmctl
from pmctl._files.table import read_table
from pmctl._files.units import ANGLE, LENGTH, TIME

NAMES, ROW = "t,x,y,alpha,beta\n", "2,3,4,90,180\n"


def read(text):
    Path("a.csv").write_text(text, encoding="utf-8")
    table = read_table(Path("a.csv"), {"t": TIME, "x": LENGTH, "y": LENGTH, "alpha": ANGLE, "beta": ANGLE})
    return [column[0] for column in table.columns.values()]


@pytest.mark.parametrize("is_above", [True, False])
@pytest.mark.parametrize(
    "line",
    [
        "s,mm,mm,deg,deg",
        "s,mm,,deg,",
        "[s],[mm],[mm],[\N{DEGREE SIGN}],[\N{DEGREE SIGN}]",
        "# units: s,mm,mm,deg,deg",
        "# Units: s mm mm deg deg",
        "# units: mm, deg",
        "# UNITS = Millimeters; Degrees",
        "# lengths in mm, angles in degrees",
        "# x and y in mm\n# alpha, beta [deg]",
        "units,mm,mm,deg,deg",
        ",position (mm),,angles (deg),",
    ],
)
def test_a_stated_unit_is_used(line, is_above):
    lines = [f"{line}\n", NAMES][:: 1 if is_above else -1]
    assert read("".join(lines) + ROW) == pytest.approx([2, 0.003, 0.004, math.pi / 2, math.pi])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Logged by the tracker, in degrees\n{NAMES}{ROW}", "line 1: it says 'degrees', but column alpha"),
        (f"Length Units,Millimeters,Frames,7\n{NAMES}{ROW}", "line 1: it says 'Millimeters'"),
        (f"{NAMES}{ROW}# all of this is in deg\n", "line 3: it says 'deg'"),
        (f"# units: yards\n{NAMES}{ROW}", "line 1: it says '# units: yards'"),
        (f"# units: mm, cm\n{NAMES}{ROW}", "line 1: it says 'mm'"),
        (f"# mm: x; m: y\n{NAMES}{ROW}", "line 1: it says 'mm'"),
        ("t,x,y,alpha,beta,unit\n2,3,4,90,180,deg\n", "line 2: it says 'deg'"),
        (f"t,x,y,alpha,beta,(all in mm)\n{ROW}", "line 1: it says 'mm'"),
        (f"t,x,y,alpha [deg],beta\n{ROW}", "line 1: column alpha is in deg, but beta has no unit"),
        (f"# units: deg\nt,x,y,alpha [rad],beta [rad]\n{ROW}", "line 1: column alpha is in deg, but its"),
        (
            f"s,m,m,deg,deg\n{NAMES}s,m,m,rad,rad\n{ROW}",
            "line 3: column alpha is in rad, but line 1 says deg",
        ),
    ],
)
def test_a_unit_that_cannot_be_placed_is_refused(text, message):
    with pytest.raises(pmctl.InputError) as caught:
        read(text)
    assert str(caught.value).startswith(f"a.csv: {message}")


@pytest.mark.parametrize(
    "title",
    [
        "A circle of 50 mm at 20 mm/s, tilted by 5\N{DEGREE SIGN}",
        "Six degrees of freedom, at 21 deg C",
        "# saved yyyy-mm-dd hh:mm:ss by Ms Lee in Unit 3",
        "# units: SI",
        "# units: metres and radians, in the base's frame",
        "min",
        "# Nm",
    ],
)
def test_other_text_changes_nothing(title):
    assert read(f"{title}\n{NAMES}{ROW}") == [2, 3, 4, 90, 180]


@pytest.mark.parametrize("title", ["Rev 2", "in Berlin", "min"])
def test_a_title_is_no_row_of_units_where_spaces_separate_the_cells(title):
    text = f"{title}\nalpha x y t beta\n- - - - -\n90 3 4 2 180"
    assert (
        read(text) == read(text.replace("alpha x", "x alpha").replace("90 3", "3 90")) == [2, 3, 4, 90, 180]
    )


def test_a_size_in_the_title_is_no_unit_but_is_told(caplog):
    assert read(f"Tilt by 12.5 deg\n{NAMES}{ROW}")[3] == 90
    assert "it says '12.5 deg', but column alpha has no unit, and is read in rad" in caplog.text


def test_a_heading_comes_before_a_general_statement_and_before_prose():
    text = f"# units: mm\n# converted from degrees\nt,x [cm],y,alpha [rad],beta [rad]\n{ROW}"
    assert read(text) == pytest.approx([2, 0.03, 0.004, 90, 180])
