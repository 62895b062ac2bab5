"""One motion, as other programs save it."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import pmctl
from pmctl._cli.main import main
from support import rig

T = np.array([0, 1.5, 2.5])
POSES = np.array([[0, 0, -0.38], [0.05, 0.01, -0.4], [0, 0.02, -0.39]])
MATRIX, NAMES = np.column_stack([T, POSES]), ["t", "x", "y", "z"]
VECTORS = dict(zip(NAMES, MATRIX.T, strict=True))
MILLIMETRES = {name: values * (1 if name == "t" else 1000) for name, values in VECTORS.items()}


def assert_is_the_motion(path):
    motion = pmctl.load_motion(rig("delta"), path)
    assert motion.duration == pytest.approx(2.5)
    assert motion.sample(T)[0] == pytest.approx(POSES, abs=1e-12)


def save_workbook(rows, number_format="General"):
    book = openpyxl.Workbook()
    book.active.append(["What this is"])
    sheet = book.create_sheet("path")
    for row in rows:
        sheet.append(row)
    sheet["B3"].number_format = number_format
    book.save("a.xlsx")


@pytest.mark.parametrize(
    "text",
    [
        '"t" "x" "y" "z"\n"1" 0 0 0 -0.38\n"2" 1.5 0.05 0.01 -0.4\n"7" 2.5 0 0.02 -0.39\n',
        "t\tx..mm.\ty..mm.\tz..mm.\n1\t0\t0\t0\t-380\n2\t1,5\t50\t10\t-400\n3\t2,5\t0\t20\t-390\n",
        '"","t","x","y","z"\n"1",0,0,0,-0.38\n"2",1.5,0.05,0.01,-0.4\n"3",2.5,0,0.02,-0.39\n',
    ],
)
def test_tables_from_r(text):
    Path("a.txt").write_text(text)
    assert_is_the_motion("a.txt")


@pytest.mark.parametrize(
    "time",
    [
        float,
        lambda t: datetime(2025, 12, 31, 23, 59, 59) + timedelta(seconds=t),
        lambda t: timedelta(seconds=t),
    ],
)
def test_a_workbook(time):
    save_workbook(
        [["Trial 3"], [], ["Time", "x", "y", "z"], [None, "mm"]]
        + [[time(t), *1000 * p] for t, p in zip(T, POSES, strict=True)]
    )
    assert_is_the_motion("a.xlsx")


def test_a_workbooks_faults_are_named_by_row():
    save_workbook([NAMES, [], *MATRIX.tolist()], number_format='0.0 "mm"')
    with pytest.raises(pmctl.InputError, match="line 3: column x holds '0 mm'"):
        assert_is_the_motion("a.xlsx")


@pytest.mark.parametrize("array", [MATRIX, MATRIX.T, np.rec.fromarrays(MATRIX.T[::-1], names=NAMES[::-1])])
def test_a_numpy_array(array):
    np.save("a.npy", array)
    assert_is_the_motion("a.npy")


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize(
    "variables",
    [
        VECTORS | {"rate": 100, "gains": np.eye(2), "note": "a trial"},
        MILLIMETRES | {"units": "mm"},
        {"data": MATRIX},
        {"data": MATRIX[:, ::-1], "columns": NAMES[::-1]},
        {"time": T, "pose": 1000 * POSES, "pose_units": "mm"},
        {"timestamp": 1_760_000_000_000_000_001 + (T * 1e9).astype(np.int64), "pose": POSES},
    ],
)
def test_named_arrays(variables, suffix):
    np.savez("a.npz", **variables)
    savemat("a.mat", {"trial": variables} if "units" in variables else variables)
    assert_is_the_motion(f"a.{suffix}")


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (VECTORS | {"y": [0, np.nan, 0]}, "row 2: y holds nan"),
        (VECTORS | {"y": [0, 0]}, "y does not hold one real number for each of t"),
        (VECTORS | {"y": [0, 1j, 0]}, "y does not hold one real number"),
        ({"t": T, "z": POSES[:, 2], "xy": POSES[:, :2]}, "columns of xy have no names"),
        (VECTORS | {"note": "taken in inches"}, "it says 'inches'"),
        ({"data": np.zeros((9, 5))}, r"shape \(9, 5\); give it the 4 columns t, x, y, z"),
        ({"data": np.array([{}, {}])}, "of a kind that pmctl cannot read"),
        ({}, "no table of numbers"),
    ],
)
def test_bad_arrays_are_refused(variables, message):
    np.savez("a.npz", **variables)
    with pytest.raises(pmctl.InputError, match=message):
        assert_is_the_motion("a.npz")


@pytest.mark.parametrize("name", ["a.xlsx", "a.npy", "a.npz", "a.mat"])
def test_a_cut_file_is_refused_and_text_is_read_whatever_its_name(name):
    save_workbook([NAMES, *MATRIX.tolist()])
    np.save("a.npy", MATRIX)
    np.savez("a.npz", **VECTORS)
    savemat("a.mat", VECTORS)
    Path(name).write_bytes(Path(name).read_bytes()[:-30])
    with pytest.raises(pmctl.InputError, match=name):
        assert_is_the_motion(name)
    np.savetxt(name, MATRIX, header="t x y z")
    assert_is_the_motion(name)


def test_an_exported_log_repeats_the_runs_motion(capsys):
    Path("a.csv").write_text("t,x [mm],z [mm]\n0,10,-390\n0.4,30,-400\n")
    assert main(["run", "delta", "a.csv", "--fast", "--log", "run.mcap"]) == 0
    t = np.linspace(0, 0.4, 30)
    for name in ("run.csv", "run.npz"):
        assert main(["export", "run.mcap", "-o", name]) == 0
        capsys.readouterr()
        assert main(["check", "delta", name, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["duration"] == pytest.approx(0.4, abs=0.002)
        poses = (pmctl.load_motion(rig("delta"), each).sample(t)[0] for each in (name, "a.csv"))
        assert next(poses) == pytest.approx(next(poses), abs=1e-4)  # a cycle's way at top speed


@pytest.mark.parametrize(
    ("states", "tracked", "duration"),
    [
        ("0111133", "0111100", 3),
        ("0111133", "0111110", 3),
        ("0113011", "0110011", 1),  # reset, and moved again
        ("0111333", "0000000", 3),  # on the way to the start
        ("0111000", "0111000", 3),
    ],
)
def test_an_exported_log_ends_before_its_fault(states, tracked, duration):
    rows = [
        f"{t},{state},{tracked[t]},{0.05 if state == '3' else t / 1000}" for t, state in enumerate(states)
    ]
    Path("run.csv").write_text("\n".join(["t,state,tracked,pose_reference.x", *rows]))
    motion = pmctl.load_motion(rig("delta"), "run.csv")
    assert motion.duration == duration
    assert motion.sample(np.linspace(0, duration))[0][:, 0].max() < 0.005


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=A3/100", "holds a formula, but not its value; open"), (None, "is empty; fill in")],
)
def test_a_cell_without_a_value_is_explained(cell, message):
    save_workbook([NAMES, [0, 0, 0, -0.38], [1, cell, 0, -0.38]], number_format="0.00")
    with pytest.raises(pmctl.InputError, match=f"line 3: column x {message}"):
        assert_is_the_motion("a.xlsx")
