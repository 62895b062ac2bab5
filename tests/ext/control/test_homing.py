"""Incremental encoders start at zero, wherever the rig is. Homing must find where that was."""

import numpy as np
import pytest

import pmctl
from support import Bench, connect, homing, mishap, true_pose

ASKEW = {
    "delta": {"x": "60 mm", "y": "-30 mm", "z": "-330 mm"},
    "stewart": {"x": "30 mm", "z": "270 mm", "alpha": "8 deg"},
    "4puu": {"x": "8 mm", "z": "230 mm"},
}


def settings(name, method):
    return homing(name, method) | {"simulation.start": ASKEW[name]}


@pytest.mark.parametrize("method", ["switch", "hard-stop"])
@pytest.mark.parametrize("name", ASKEW)
def test_it_finds_the_true_positions_with_all_limbs_together(name, method):
    with connect(name, settings(name, method), log="run.mcap") as robot:
        mechanism = robot.rig.mechanism
        robot.move_to(mechanism.home)
        error = robot.state.q - mechanism.inverse_kinematics(true_pose(robot))
    log = pmctl.read_log("run.mcap")
    speeds = log["qd_command"][log["state"] == 5]
    assert np.abs(error).max() < 0.005 * robot.rig.actuators[0].max_following_error
    assert np.abs(speeds).max() == pytest.approx(0.05 * robot.rig.actuators[0].max_speed)
    assert np.all(speeds[np.argmax(speeds[:, 0] != 0)] < 0)


@pytest.mark.parametrize("drive", ["pmctl", "odrive", "cia402", "moteus", "mit"])
def test_every_drive_homes_on_hard_stops(drive):
    with connect("delta", settings("delta", "hard-stop"), "emulator", 250, drive=drive) as robot:
        robot.move_to([0, 0, -0.38])
        assert true_pose(robot) == pytest.approx([0, 0, -0.38], abs=5e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rig_that_rests_on_its_switches_backs_off_first(sign):
    on_them = homing("stewart", "switch") | {
        "simulation.start": {"z": "223 mm"},
        "defaults.actuator.sign": sign,
    }
    with connect("stewart", on_them, "emulator", log="run.mcap") as robot:
        assert robot.state.pose == pytest.approx(true_pose(robot), abs=5e-5)
    assert pmctl.read_log("run.mcap")["switches"][5].tolist() == [4] * 6


@pytest.mark.parametrize(
    ("method", "overrides", "words"),
    [
        ("switch", mishap("dead_switch", "leg3", 0), "leg3 pushes with .* check the switch"),
        (
            "switch",
            mishap("stuck_switch", "leg3", 0),
            "switch of leg3 is still closed after backing off by 0.011",
        ),
        ("switch", mishap("jam", "leg3", 0.3), "leg3 pushes"),
        ("hard-stop", {"homing.timeout": "0.5 s"}, "after homing.timeout = 0.5 s"),
    ],
)
def test_a_failure_stops_all_limbs_and_leaves_it_unhomed(method, overrides, words):
    bench = Bench("stewart", settings("stewart", method) | overrides).enable()
    assert bench.fault == "homing"
    bench.start()
    assert not bench.step(300)["qd_command"].any()
    assert not bench.controller.homing.has_offsets
    with pytest.raises(pmctl.FaultError, match=words):
        connect("stewart", settings("stewart", method) | overrides)


def test_the_search_is_bounded_where_nothing_is_met():
    near = {"defaults.actuator.travel": "[380, 430] mm", "defaults.actuator.home_position": "379 mm"}
    bench = Bench("stewart", {"homing.method": "switch"} | near)
    other = Bench("stewart")  # it has no switches, and its stops are far away
    bench.controller.attach(other.backend)
    bench.connection.enable_plan.q[:] = other.plant.readings
    bench.controller.homing.prepare(bench.connection.enable_plan)
    start = other.true_q
    bench.enable().step(100)
    assert "without finding its switch" in bench.words
    assert start - other.true_q == pytest.approx(1.1 * 0.05, abs=1e-3)


def test_closing_while_it_homes_stops_it():
    bench = Bench("stewart", settings("stewart", "switch"))
    bench.step(400)
    bench.runtime.sequencer.close(0.0)
    states = bench.step(200)["state"]
    assert (states[0], states[-1], bench.fault) == (2, 4, None)


def test_a_reset_homes_again_only_if_the_count_may_be_lost():
    with connect("delta", settings("delta", "switch"), "emulator") as robot:
        robot.move_to([0, 0, -0.38])
        emulator = robot._session.connection.emulator
        for mishap_, is_homed_again in (
            (lambda: setattr(emulator.devices[0].firmware, "switches", 8), False),
            (emulator.unplug, True),
        ):
            mishap_()
            with pytest.raises(pmctl.FaultError):
                robot.sleep(0.2)
            emulator.devices[0].firmware.switches = 0
            emulator.replug()
            robot.reset()
            assert (robot.state.q.max() < -0.7) == is_homed_again
            assert robot.state.pose == pytest.approx(true_pose(robot), abs=2e-4)


@pytest.mark.parametrize(
    ("name", "overrides", "options", "message"),
    [
        ("delta", {"homing.method": "switch"}, {}, r"theta1\.home_position.*missing"),
        ("delta4", homing("delta", "switch"), {}, "redundant actuators would oppose each other"),
        (
            "delta",
            homing("delta", "switch") | {"actuators.theta1.home_position": "2 rev"},
            {},
            "beyond its end",
        ),
        (
            "delta",
            homing("delta", "hard-stop") | {"homing.force": 0.05},
            {},
            r"homing\.force.*distinguish a hard stop",
        ),
        ("delta", homing("delta", "switch"), {"backend": "emulator", "drive": "mit"}, 'use "hard-stop"'),
        (
            "2t1r",
            {"homing.method": "switch", "defaults.actuator.home_position": "20 mm"},
            {},
            "cannot be assembled at",
        ),
    ],
)
def test_homing_that_cannot_work_is_refused(name, overrides, options, message):
    with pytest.raises(pmctl.InputError, match=message):
        connect(name, overrides, **options)
