import json
from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl._cli.main import main
from pmctl._rig.rig import spec_of
from pmctl._rig.templates import templates
from support import CATALOGUE, CHAINS


def test_rigs_lists_the_catalogue_and_the_templates(capsys):
    assert main(["rigs", "--json"]) == 0
    rows = {row["name"]: row for row in json.loads(capsys.readouterr().out)}
    assert {name for name, row in rows.items() if row["in_catalogue"]} == set(CATALOGUE)
    assert set(rows) - set(CATALOGUE) == {"hexa", "linear-delta", *CHAINS}
    assert main(["rigs"]) == 0
    assert set(rows) < set(capsys.readouterr().out.split())


@pytest.mark.parametrize("name", templates())
def test_every_template_runs_with_gains_from_its_bandwidth(name):
    assert main(["init", name]) == 0
    assert "\nkp" not in Path(f"my-{name}.toml").read_text()
    with pmctl.connect(f"my-{name}.toml", fast=True) as robot:
        robot.follow(robot.rig.demo, min(1.0, robot.rig.demo.duration))
    assert robot.summary["tracking_max"] < 0.2 * robot.rig.actuators[0].max_following_error


@pytest.mark.parametrize("name", ["hexa", "delta"])
def test_the_lines_left_to_settle_are_valid(name):
    main(["init", name, "-o", "rig.toml", "--bandwidth=7.5"])
    text = Path("rig.toml").read_text()
    for line in ("[link]", "drive =", "baud_rate =", "[stop]", "policy ="):
        text = text.replace(f"# {line}", line)
    Path("rig.toml").write_text(text)
    spec = spec_of(pmctl.load_rig("rig.toml"))
    assert (spec.servo.bandwidth, spec.stop.policy) == (7.5, "damp")


def test_the_bandwidth_is_that_of_a_mass_on_a_spring():
    """With all but the rotors weightless, each axis is one."""
    main(["init", "linear-delta", "-o", "rig.toml", "--bandwidth=10"])
    light = {"platform.mass": "0 g", "defaults.limb.link.mass": "0 g", "defaults.limb.slider_mass": "0 g"}
    first, second, _ = pmctl.load_rig("rig.toml", light | {"actuators.b.kp": "100 N/m"}).actuators
    mass = 50e-7 * (2 * np.pi / 0.04) ** 2
    assert (first.kp, first.kd) == pytest.approx((mass * (20 * np.pi) ** 2, 1.6 * mass * 20 * np.pi))
    assert (second.kp, second.kd) == pytest.approx((100, 1.6 * np.sqrt(100 * mass)))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["hexapod"], "did you mean hexa"),
        (["delta", "-o", "mine.toml"], "--overwrite"),
        (["delta", "-o", "mine.yaml"], ".toml"),
        (["delta", "--bandwidth=0"], "--bandwidth"),
    ],
)
def test_refusals(capsys, arguments, words):
    Path("mine.toml").write_text("# a day's work")
    assert main(["init", *arguments]) == 2
    assert words in capsys.readouterr().err
    assert [path.read_text() for path in Path().iterdir()] == ["# a day's work"]
