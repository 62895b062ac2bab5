"""Logs as CSV and NPZ, and users' text in the files that we write."""

import csv
import json
import shutil
import subprocess
from operator import attrgetter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_protobuf.decoder import DecoderFactory
from wiring import COMMAND

import pmctl
from pmctl._cli.main import main
from pmctl._rig.rig import document_of
from support import HERE, source

V1 = str(HERE / "samples" / "v1" / "run.mcap")
FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "a,=1"]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = str(tmp_path_factory.mktemp("export") / "run.mcap")
    assert main(["run", str(source("hexa")), "--fast", "--rate=10000", "--duration=0.9", "--log", path]) == 0
    return path


def table(path):
    with Path(path).open(newline="") as file:
        headings, *rows = csv.reader(file)
    return dict(zip(headings, np.array(rows, float).T, strict=True))


def test_a_csv_has_every_number_to_the_bit_and_its_unit(log):
    assert main(["export", log, "-o", "run.CSV"]) == 0
    columns = table("run.CSV")
    with Path(log).open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        cycles = [each.decoded_message for each in reader.iter_decoded_messages()]
    first = pmctl.read_log(log).actuator_names[0]
    assert len(cycles) > 8192  # more than one block
    assert len(columns) == 7 + 3 * 6 + 10 * 6 + 6
    for heading in (
        *("t [s]", "state", "pose.x [m]", "pose_reference.gamma [rad]", "wrench.fz [N]", "wrench.mx [N m]"),
        *(f"q.{first} [rad]", f"qd.{first} [rad/s]", f"tau_command.{first} [N m]", f"switches.{first}"),
    ):
        value = attrgetter(heading.split()[0])
        assert columns[heading].tolist() == [value(cycle) for cycle in cycles]


@pytest.mark.parametrize("which", ["fresh", "v1"])
def test_an_npz_has_the_arrays_of_read_log_and_needs_no_pickle(log, which, capsys):
    path = log if which == "fresh" else V1
    assert main(["export", path, "--format", "npz", "-o", "arrays", "--json"]) == 0
    expected = pmctl.read_log(path)
    said = {"format": "npz", "file": "arrays", "cycles": len(expected["t"]), "complete": True}
    assert json.loads(capsys.readouterr().out) == said
    with np.load("arrays", allow_pickle=False) as arrays:
        for name, values in expected.items():
            assert np.array_equal(arrays[name], values)
        assert tuple(arrays["actuator_names"]) == expected.actuator_names
        assert len(arrays["tau_units"]) == len(expected.actuator_names)
        assert arrays["pose_units"][0] == "m"
    assert [each.name for each in Path().iterdir()] == ["arrays"]


def test_a_cut_log_exports_what_is_there_and_says_so(log, capsys):
    data = Path(log).read_bytes()
    Path("cut").write_bytes(data[: len(data) // 2])
    assert main(["export", "cut", "-o", "cut.npz"]) == 0
    with np.load("cut.npz") as arrays:
        count = len(arrays["q"])
        assert np.array_equal(arrays["q"], pmctl.read_log(log)["q"][:count])
    assert count > 2000
    assert f"cut short or damaged after {count} cycles" in capsys.readouterr().err


def test_csv_goes_to_standard_output_and_its_reader_may_leave(log):
    with subprocess.Popen(
        [*COMMAND, "export", log], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert process.stdout.readline().startswith(b"t [s],state,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run.mcap -o run.txt", "exports as csv or npz"),
        ("run.mcap --format mjcf -o run.xml", "exports as csv or npz"),
        ("run.mcap --format csv -o run.npz", "end its name with .csv"),
        ("run.mcap --format npz", "add -o run.npz"),
        ("run.mcap --json", "add -o run.csv"),
        ("run.mcap --format csv -o run.mcap --overwrite", "is the log itself"),
        ("run.mcap -o old.csv", "add --overwrite"),
        ("run.mcap -o new.csv --set platform.mass=1kg", "leave out --set"),
        ("none.mcap -o new.csv", "cannot be read"),
        ("delta --format csv", "delta is not a log"),
    ],
)
def test_refusals_name_the_remedy_and_touch_nothing(line, words, capsys):
    shutil.copy(V1, "run.mcap")
    Path("old.csv").write_text("precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["export", *line.split()]) == 2
    assert words in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("name", ["actuator", "limb", "angle"])
def test_no_name_that_a_spreadsheet_would_compute_gets_as_far_as_a_csv(name, formula):
    machine = pmctl.load_rig(source("hexa"))
    key = {"actuator": "actuators", "limb": "limbs"}.get(name)
    if key:
        tables = document_of(machine).data[key]
        overrides = {key: tables | {formula: next(iter(tables.values()))}}
    else:
        overrides = {"platform.angle_names": [formula, "b", "c"]}
    with pytest.raises(pmctl.InputError, match="cannot be a name"):
        pmctl.load_rig(source("hexa"), overrides)


def test_free_text_stays_out_of_the_csv_of_a_log_and_of_an_analysis():
    shutil.copy(source("linear_delta"), "=2+2.toml")
    words = ["./=2+2.toml", "--set", 'description="=2+2"']
    assert main(["run", *words, "--fast", "--duration=0.01", "--log", "=2+2.mcap"]) == 0
    assert main(["export", "=2+2.mcap", "-o", "log.csv"]) == 0
    for analysis in ("mobility", "sizing"):
        assert main(["analyze", words[0], analysis, *words[1:], "-o", f"{analysis}.csv"]) == 0
    for name in ("log", "mobility", "sizing"):
        assert "=" not in Path(f"{name}.csv").read_text()


@pytest.mark.parametrize(
    ("name", "shown"),
    [("a\"><body name='&amp;-->é", "a\"><body name='&amp;-->é"), ("a\x01\n\uffff\udcffb", "a????b")],
    ids=["markup", "no-characters"],
)
def test_a_rigs_name_stays_text_in_mjcf(name, shown):
    shutil.copy(source("linear_delta"), f"{name}.toml")
    assert main(["export", f"{name}.toml", "-o", f"{name}.xml"]) == 0
    assert ElementTree.parse(f"{name}.xml").getroot().get("model") == shown
