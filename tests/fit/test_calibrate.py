import csv
from pathlib import Path

import numpy as np
import pytest
from fit.machines import Misbuilt, command, setting

import pmctl
from pmctl._cli.main import main
from support import connect, homing, rig, source, true_pose


def suggested(name, count):
    return np.array(command("calibrate", source(name), "--suggest", count)[1]["poses"])


def scattered(count=30):
    return rig("delta").mechanism.home + np.random.default_rng(0).uniform(-0.1, 0.1, (count, 3)) * [1, 1, 0.6]


def fall_in_error(machine, names=None):
    models = machine.nominal, pmctl.load_rig("new.toml")
    before, after = (machine.pose_error(each, machine.demo_poses(), names) for each in models)
    return before / after


@pytest.mark.parametrize("name", ["delta", "stewart", "hexa", "linear_delta", "delta4"])
def test_pose_error_falls_ten_times(name):
    machine, poses = Misbuilt(name, seed=7), suggested(name, 25)
    table = np.genfromtxt(machine.measure("poses.csv", poses), delimiter=",", names=True)
    status, report, _ = command("calibrate", source(name), "poses.csv", "-o", "new.toml")
    assert (status, report["outliers"], report["warnings"]) == (0, [], [])
    assert fall_in_error(machine) > 10

    # A fit absorbs some of the noise that was drawn. Poses that it has not seen bear all of it.
    noise = np.sqrt(sum((table[axis] - poses[:, k]) ** 2 for k, axis in enumerate("xyz")).mean())
    _, fitted, held_out = report["position_error"].values()
    assert fitted < min(noise, held_out)
    assert held_out < 2 * noise
    assert held_out > noise or name == "delta4"  # whose spare, exact encoder fixes most of its geometry
    with pmctl.connect("new.toml", fast=True) as robot:
        robot.move_to(machine.demo_poses()[40])
    assert robot.summary["state"] == "done"


def test_positions_alone_mend_positions_and_the_rest_is_called_unchecked():
    machine = Misbuilt("stewart", seed=1)
    machine.measure("poses.csv", suggested("stewart", 40), names="xyz")
    _, report, _ = command("calibrate", "stewart", "poses.csv", "-o", "new.toml")
    assert fall_in_error(machine, "xyz") > 10
    assert report["angle_error"]["held_out"] is None
    assert "Not measured, and so not checked: alpha, beta, gamma." in report["warnings"]


def test_a_delta_cannot_tell_its_hip_from_its_ankle(capsys):
    Misbuilt("delta", seed=0).measure("poses.csv", scattered())
    _, report, _ = command("calibrate", "delta", "poses.csv")
    assert any({"limbs.arm1.pivot.y", "limbs.arm1.attachment.y"} <= set(each) for each in report["combined"])
    assert report["undetermined_directions"] >= 9
    assert main(["calibrate", "delta", "poses.csv", "--overwrite"]) == 0
    assert "held out" in capsys.readouterr().out


def test_outliers_are_named_by_line_and_left_out():
    machine = Misbuilt("delta", seed=2)
    lines = machine.measure("poses.csv", scattered(40)).read_text().splitlines()
    for line, column, slip in ((5, 3, 5e-4), (17, 5, -0.01), (30, 0, 2.0)):
        cells = np.array(lines[line - 1].split(","), dtype=float) + slip * np.eye(6)[column]
        lines[line - 1] = ",".join(map(str, cells))
    Path("poses.csv").write_text("\n".join(lines))
    _, report, _ = command("calibrate", "delta", "poses.csv", "-o", "new.toml")
    assert [each["line"] for each in report["outliers"]] == [5, 17, 30]
    assert report["outliers"][1]["position"] == pytest.approx(0.01, abs=2e-4)
    assert fall_in_error(machine) > 10


@pytest.mark.parametrize("homes", [{}, homing("delta", "switch")], ids=["absolute", "homing"])
def test_the_simulated_rig_arrives_where_it_is_sent_once_calibrated(homes):
    """The whole procedure: the worksheet's targets, the encoders' readings, and the platform's true pose."""
    datum = {"home_position": "-46.6 deg"} if homes else {"zero": "0.4 deg"}
    built = homes | {
        "simulation.mass_error": 0,
        "simulation.truth.limbs.arm1.pivot": "[151, 0.5, -1] mm",
        "simulation.truth.limbs.arm2.link.length": "449 mm",
        **{f"simulation.truth.actuators.theta3.{key}": value for key, value in datum.items()},
    }
    suggested("delta", 16)
    header, *rows = csv.reader(Path("delta-poses.csv").read_text().splitlines())
    with connect("delta", built, rate=500) as robot:
        for row in rows:
            robot.move_to(np.array(row[:3], dtype=float) / 1000)
            row[3:] = [*np.degrees(robot.state.q), *1000 * true_pose(robot)]
    with Path("poses.csv").open("w") as file:
        csv.writer(file).writerows([header, *rows])
    assert command("calibrate", "delta", "poses.csv", "-o", "new.toml", *setting(built))[0] == 0

    target, misses = [0.06, -0.04, -0.42], []
    for machine in (pmctl.load_rig("delta", built), pmctl.load_rig("new.toml")):
        with pmctl.connect(machine, fast=True) as robot:
            robot.move_to(target, duration=2)
            misses.append(np.linalg.norm(true_pose(robot) - target))
    assert misses[0] > 1e-3
    assert misses[1] < 5e-5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows * [1, 1, 1, 1e3, 1e3, 1e3], "line 2: z is -435"),
        (lambda rows: rows * [57.3, 57.3, 57.3, 1, 1, 1], "[deg]"),
        (lambda rows: rows[:, [1, 0, 2, 3, 4, 5]], "line "),
        (lambda rows: rows[:5], "5 different pose(s) are too few"),
        (lambda rows: rows[[0, 1] * 20], "2 different pose(s) are too few"),
        (lambda rows: rows[:0], "no rows"),
    ],
    ids=["millimetres", "degrees", "swapped", "few", "repeated", "empty"],
)
def test_bad_measurements_are_refused(change, cause):
    path = Misbuilt("delta", seed=0).measure("poses.csv", scattered())
    header, rows = path.read_text().splitlines()[0], np.loadtxt(path, delimiter=",", skiprows=1)
    np.savetxt(path, change(rows), delimiter=",", header=header, comments="")
    status, report, _ = command("calibrate", "delta", path)
    assert status == 2
    assert cause in report["error"]
    assert not list(Path().glob("*.toml"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "--suggest"),
        ("poses.csv --suggest 5", "either"),
        ("--suggest 0", "--suggest"),
        ("poses.csv", "no column holds a measured coordinate"),
        ("poses.csv -o poses.csv --overwrite", "never replaced"),
    ],
)
def test_bad_commands_are_refused(words, cause):
    Path("poses.csv").write_text("theta1,theta2,theta3\n0,0,0\n")
    status, report, _ = command("calibrate", "delta", *words.split())
    assert status == 2
    assert cause in report["error"]
