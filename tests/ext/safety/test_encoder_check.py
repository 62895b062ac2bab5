"""A frozen encoder is found early, and a shaft that merely sticks is not taken for one."""

import numpy as np
import pytest

import pmctl
from support import Bench, connect, connect_without_brakes, mishap, push, true_pose

DOWN = np.array([0, 0, -0.02])


def frozen(actuator="theta1", at=0.3, **more):
    keys = mishap("frozen_encoder", actuator, at, **more)
    return {key: value for key, value in keys.items() if value is not None}


def how_far_off(robot):
    return np.linalg.norm(true_pose(robot) - robot.state.pose)


@pytest.mark.parametrize("law", ["feedforward", "computed-torque", "pd", "impedance"])
@pytest.mark.parametrize("seconds", [0.5, 20])
def test_it_is_found_within_30_mm_at_any_speed(law, seconds):
    with connect("delta", frozen(), controller=law) as robot:
        if law == "impedance":
            robot.set_impedance([2000, 2000, 200])
        robot.sleep(0.3)
        robot.move_to(robot.rig.mechanism.home + DOWN, seconds, wait=False)
        with pytest.raises(pmctl.FaultError, match=r"frozen_encoder.*theta1"):
            robot.wait()
    assert how_far_off(robot) < 0.03


@pytest.mark.parametrize(("backend", "rate"), [("sim", 1000), ("emulator", 250)])
@pytest.mark.parametrize("name", ["delta", "stewart"])
def test_stiction_of_a_tenth_of_max_force_is_no_fault(name, backend, rate):
    with connect(name, {"simulation.breakaway": 0.1}, backend, rate, log="run.mcap") as robot:
        target = robot.rig.mechanism.home.copy()
        target[:3] += DOWN
        assert robot.move_to(target, 2)
        robot.sleep(0.6)
    log = pmctl.read_log("run.mcap")
    assert np.mean(np.diff(log["q"][log["state"] == 1, 0]) == 0) > 0.1 or backend != "sim"  # it did stick
    assert true_pose(robot) == pytest.approx(target, abs=0.005)


def test_a_shaft_sticks_until_the_force_passes_breakaway():
    for share, moves in ((0.9, False), (1.1, True)):
        bench = Bench("stewart", {"simulation.breakaway": 0.1, "simulation.mass_error": 0})
        lever = bench.rig.mechanism.jacobian(bench.rig.mechanism.home)[:, 2].sum()
        resting = bench.step(50)["q"][-1]
        for part in np.linspace(0, share, 50):  # gently, or it would overshoot
            bench.plant.injector.set_push([0, 0, -part * 20 * lever, 0, 0, 0], 0, np.inf)
            q = bench.step(2)["q"][-1]
        assert np.any(q != resting) == moves


@pytest.mark.parametrize("law", ["feedforward", "pd"])
def test_without_brakes_the_drives_stay_on_and_keep_the_weight(law):
    with connect_without_brakes("delta", frozen(at=0.5), controller=law) as robot:
        robot.sleep(0.4)
        with pytest.raises(pmctl.FaultError, match="frozen_encoder") as caught:
            robot.move_to(robot.rig.mechanism.home + DOWN, 5)
        assert "switched off" not in str(caught.value)
        with pytest.raises(pmctl.FaultError):
            robot.sleep(2)
        assert how_far_off(robot) < 0.03  # it would fall 250 mm
        with pytest.raises(pmctl.FaultError, match="frozen_encoder"):
            robot.reset()
        assert how_far_off(robot) < 0.06


def test_one_that_freezes_at_rest_is_found_before_the_run_ends():
    robot = connect("stewart", frozen("leg2", 2.0) | {"simulation.breakaway": 0.05})
    robot.move_to(robot.rig.mechanism.home + np.array([0, 0, 0.01, 0, 0, 0]), 0.3)
    robot.sleep(2)
    robot.close()
    assert (robot.summary["state"], robot.summary["fault"]) == ("fault", "frozen_encoder")


@pytest.mark.parametrize("law", ["feedforward", "pd"])
def test_a_reset_that_it_refuses_hardly_moves_the_rig(law):
    with connect("delta", frozen(at=0.75), controller=law) as robot:
        for call in (lambda: robot.follow(robot.rig.demo), lambda: robot.sleep(0.1)):
            with pytest.raises(pmctl.FaultError):
                call()
        braked = true_pose(robot)
        with pytest.raises(pmctl.FaultError, match="frozen_encoder"):
            robot.reset()
    assert np.linalg.norm(true_pose(robot) - braked) < 0.02


def test_one_that_freezes_in_a_long_hold_is_found_before_a_small_load_drags_it_far():
    with connect("linear_delta", frozen(None, 1.0) | push([0, 0, 1], at=1.5)) as robot:
        with pytest.raises(pmctl.FaultError, match="frozen_encoder"):
            robot.sleep(4)
        assert how_far_off(robot) < 0.03


def test_a_coarse_encoders_noisy_speed_is_no_fault():
    coarse = {"defaults.actuator.encoder_step": "5 mrad", "defaults.actuator.kd": "0.5 N m s/rad"}
    with connect("delta", coarse, log="run.mcap") as robot:
        robot.follow(robot.rig.demo)
    assert np.abs(pmctl.read_log("run.mcap")["qd"]).max() > 1.1 * 15


def test_a_reset_is_refused_until_it_counts_again():
    with connect("delta", frozen(until="3 s")) as robot:
        with pytest.raises(pmctl.FaultError, match="frozen_encoder"):
            robot.move_to(robot.rig.mechanism.home + DOWN, 3)
        with pytest.raises(pmctl.FaultError, match="frozen_encoder"):
            robot.reset()
        with pytest.raises(pmctl.FaultError):
            robot.sleep(3)
        robot.reset(confirm_pose=True)
        assert how_far_off(robot) < 1e-5
