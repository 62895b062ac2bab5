"""pmctl analyze"""

import csv
import json
from pathlib import Path

import pytest

from pmctl import analysis
from pmctl._cli.choices import ANALYSES
from pmctl._cli.main import main
from support import CATALOGUE

QUICK = {"cells": "6", "starts": "1"}


def quick(kind):
    return [word for name, value in QUICK.items() if name in ANALYSES[kind] for word in (f"--{name}", value)]


@pytest.mark.parametrize("kind", ANALYSES)
def test_each_analysis_prints_and_saves(kind, capsys):
    assert main(["analyze", "4puu", kind, *quick(kind), "-o", "a.csv", "-o", "a.json", "-o", "a.svg"]) == 0
    assert capsys.readouterr().out.startswith("4puu: ")
    saved = json.loads(Path("a.json").read_text())
    header, *rows = csv.reader(Path("a.csv").read_text().splitlines())
    assert [name.partition(" [")[0] for name in header] == list(saved["table"])
    expected = [
        ["" if cell is None else str(cell) for cell in row]
        for row in zip(*saved["table"].values(), strict=True)
    ]
    assert rows == expected != []
    assert "<svg" in Path("a.svg").read_text()


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_rig_has_a_singularity_map_in_json(name, capsys):
    assert main(["analyze", name, "singularities", "--cells", "5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["summary"]["best_condition"] >= 1


def test_plots_are_labelled():
    figure = analysis.workspace("3rpapar", cells=8).figure()
    labels = [(panel.get_xlabel(), panel.get_ylabel()) for panel in figure.axes[:3]]
    assert labels == [("x [mm]", "y [mm]"), ("x [mm]", "z [mm]"), ("y [mm]", "z [mm]")]
    assert "3rpapar: position workspace" in figure.get_suptitle()


def test_options_take_units(capsys):
    arguments = ["--at", "z=120mm", "--axes", "x, alpha", "--range", "alpha=[-30, 30] deg", "--cells", "4"]
    assert main(["analyze", "3rpapar", "singularities", *arguments, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)["summary"]
    assert (summary["at"]["z"], summary["ranges"]["alpha"][1]) == pytest.approx((0.12, 0.5235988))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("delta postures", "no posture workspace"),
        ("delta sizing --cells 3", "does not take --cells"),
        ("delta workspace --cells 9999", "from 2 to 271"),
        ("delta workspace --at z=3", "--at: 3 is not a quantity"),
        ("delta workspace --at z=3m", "outside the workspace"),
        ("delta singularities --axes x,phi", "no coordinate 'phi'"),
        ("delta singularities --range z=[0,1]m", "not swept"),
        ("delta singularities --range x=[1,0]m", "lower end first"),
        ("delta stiffness --force 3N", "--force"),
        ("delta stiffness --bending soft", "cantilever"),
        ("delta modes --q theta=1rad", "did you mean theta"),
        ("delta -o a.xls", "one of .csv"),
        ("delta -o kept.csv", "--overwrite"),
    ],
)
def test_bad_arguments_are_refused_in_words(arguments, words, capsys):
    Path("kept.csv").write_text("mine")
    assert main(["analyze", *arguments.split()]) == 2
    assert words in capsys.readouterr().err
    assert Path("kept.csv").read_text() == "mine"
