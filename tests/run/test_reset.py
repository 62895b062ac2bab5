"""A fault stays until reset, and a reset starts afresh from where the rig is."""

import numpy as np
import pytest
from wiring import FORMS

import pmctl
from support import connect, connect_without_brakes, mishap, push, true_pose


def fault_in(robot, name):
    with pytest.raises(pmctl.FaultError) as caught:
        robot.follow(robot.rig.demo, 5)
    assert caught.value.fault == robot.state.fault == name


@pytest.mark.parametrize("backend", ["sim", "emulator"])
def test_drives_that_still_hold_stay_on_and_the_old_move_is_gone(backend):
    with connect(
        "delta", mishap("collision", "theta1", 0.65, until="0.7 s"), backend, log="run.mcap"
    ) as robot:
        fault_in(robot, "following_error")
        for call in (lambda: robot.sleep(0.3), lambda: robot.set_target([0, 0, -0.38]), robot.resume):
            with pytest.raises(pmctl.FaultError):
                call()
        halted = true_pose(robot)
        robot.reset()
        robot.sleep(0.5)
        assert (robot.state.mode, robot.state.fault) == ("holding", None)
        assert true_pose(robot) == pytest.approx(halted, abs=5e-4)
        robot.follow(robot.rig.demo)
    log = pmctl.read_log("run.mcap")
    first = np.flatnonzero(log["state"] == 3)[-1] + 1
    assert log["q_command"][first] == pytest.approx(log["q"][first], abs=2e-5)
    assert np.all(np.diff(np.flatnonzero(log["state"][first:] == 4)) == 1)  # off only at the end
    assert log["state"][first] != 4
    assert robot.summary["state"] == "done"
    assert [each.split()[0] for each in robot.summary["faults_reset"]] == ["following_error"]


@pytest.mark.parametrize("backend", ["sim", "emulator"])
def test_after_the_rig_sagged_the_first_setpoint_is_the_measured_position(backend):
    stopped = mishap("emergency_stop", "theta1", 0.5, until="2.4 s")
    with connect_without_brakes("delta", stopped, backend, log="run.mcap") as robot:
        fault_in(robot, "emergency_stop")
        with pytest.raises(pmctl.FaultError):
            robot.sleep(1)
        with pytest.raises(pmctl.FaultError, match="emergency_stop"):
            robot.reset()  # it is still pressed
        with pytest.raises(pmctl.FaultError):
            robot.sleep(1)
        assert robot.state.q.min() > np.pi / 2  # on its hard stops
        robot.reset()
        robot.follow(robot.rig.demo)
    log = pmctl.read_log("run.mcap")
    first = np.flatnonzero(log["state"] == 3)[-1] + 1
    assert log["q_command"][first] == pytest.approx(log["q"][first], abs=2e-5)
    assert log["tau_command"][first] == pytest.approx(0, abs=0.01)
    assert np.abs(log["q"] - log["q_reference"])[first:][log["state"][first:] != 4].max() < 0.02
    assert np.all(np.diff(log["t"]) > 0)


@pytest.mark.parametrize("form", FORMS)
def test_every_protocol_comes_back_after_a_pulled_cable_but_only_on_reset(form):
    backend, drive, own = FORMS[form]
    with connect("delta", own | {"emulator.unplug_at": "0.7 s"}, backend, 250, drive=drive) as robot:
        emulator = robot._session.connection.emulator
        fault_in(robot, "link")
        with pytest.raises(pmctl.LinkError, match="answer"):
            robot.reset()
        assert robot.state.fault == "link"
        emulator.replug()
        standing = true_pose(robot)
        robot.reset()
        assert true_pose(robot) == pytest.approx(standing, abs=1e-3)
        robot.follow(robot.rig.demo)
    assert (robot.summary["state"], emulator.state) == ("done", "disabled")


def test_a_reset_does_not_cool_the_motors():
    hot = {"limits.thermal_time": "1 s", "defaults.actuator.continuous_force": "30 N"}
    with connect("stewart", hot | push(force=[0, 0, -150])) as robot:  # a load that preflight cannot know
        fault_in(robot, "overload")
        with pytest.raises(pmctl.FaultError, match="overload"):
            robot.reset()


def test_an_unknown_assembly_mode_cannot_be_reset():
    loose = {"limits.min_singularity_margin": 1e-6, "defaults.actuator.max_following_error": "30 mm"}
    with connect(
        "3rpapar", loose | push(moment=[0, 0, 3], at=0.2) | {"defaults.actuator.max_speed": "3 m/s"}
    ) as robot:
        with pytest.raises(pmctl.FaultError, match="assembly_mode"):
            robot.sleep(2)
        with pytest.raises(pmctl.FaultError, match="inspect the rig"):
            robot.reset()


def test_a_rig_that_fell_through_a_singularity_after_another_fault_is_not_reset():
    stopped = mishap("emergency_stop", "leg1", 0.8, until="1.3 s")
    with connect_without_brakes("stewart", stopped) as robot:
        fault_in(robot, "emergency_stop")
        with pytest.raises(pmctl.FaultError):
            robot.sleep(1)
        assert true_pose(robot)[2] < 0 < robot.state.pose[2]  # the mirror image
        with pytest.raises(pmctl.FaultError, match="confirm_pose") as refusal:
            robot.reset()
        assert (refusal.value.fault, "assembly_mode" in refusal.value.faults) == ("emergency_stop", True)
    assert robot.summary["faults"] == list(robot.state.faults) == list(refusal.value.faults)


def test_a_reading_that_has_jumped_must_jump_back_or_be_confirmed():
    with connect("delta", mishap("encoder_jump", "theta2", 0.5, until="0.6 s")) as robot:
        fault_in(robot, "encoder_jump")
        with pytest.raises(pmctl.FaultError):
            robot.sleep(0.2)
        robot.reset()
        assert robot.state.pose == pytest.approx(true_pose(robot), abs=1e-5)
    with connect("delta", mishap("encoder_jump", "theta2", 0.5)) as robot:
        fault_in(robot, "encoder_jump")
        with pytest.raises(pmctl.FaultError, match="theta2 has not jumped back"):
            robot.reset()
        robot.reset(confirm_pose=True)
        assert robot.state.faults == ()


def test_a_rig_without_brakes_that_moved_unseen_must_be_confirmed():
    with connect_without_brakes(
        "delta", {"emulator.unplug_at": "0.3 s"}, "emulator", 250, drive="mit"
    ) as robot:
        with pytest.raises(pmctl.FaultError, match="link"):
            robot.sleep(2)
        robot._session.connection.emulator.replug()
        with pytest.raises(pmctl.FaultError, match="confirm_pose"):
            robot.reset()
        robot.reset(confirm_pose=True)
        assert robot.move_to(robot.rig.mechanism.home)


def test_a_fall_after_an_emergency_stop_has_cut_the_drives_supply_is_unseen_too():
    with connect_without_brakes(
        "delta", mishap("emergency_stop", "theta1", 0.3, until="1 s"), "emulator"
    ) as robot:
        emulator = robot._session.connection.emulator
        for seconds, then in ((0.21, emulator.unplug), (2, emulator.replug)):
            with pytest.raises(pmctl.FaultError, match="emergency_stop"):
                robot.sleep(seconds)
            then()
        with pytest.raises(pmctl.FaultError, match="confirm_pose"):
            robot.reset()
        assert "link" in robot.state.faults


def test_without_a_fault_it_does_nothing():
    with connect("delta") as robot:
        before = robot.state.t
        robot.reset()
        assert robot.state.t == before


def test_a_fault_in_the_background_is_raised_on_leaving():
    with pytest.raises(pmctl.FaultError, match="encoder_jump"):  # noqa: SIM117
        with connect("delta", mishap("encoder_jump", "theta1", 0.105)):
            pass
