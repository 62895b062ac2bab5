"""set_target"""

import time

import numpy as np
import pytest
from wiring import PATIENT

import pmctl
from support import CATALOGUE, connect

HOME = np.array([0, 0, -0.38])


def assert_smooth_and_within_limits(robot, log):
    period = 1 / robot.summary["rate"]
    speed, acceleration = np.transpose(
        [(each.max_speed, each.max_acceleration) for each in robot.rig.actuators]
    )
    qd = np.diff(log["q_reference"], axis=0) / period
    qdd = np.diff(qd, axis=0) / period
    assert np.abs(qd / speed).max() <= 1
    assert np.abs(qdd / acceleration).max() <= 1
    assert np.abs(np.diff(qdd, axis=0) / period * 0.05 / acceleration).max() <= 1.1


@pytest.mark.parametrize("rate", [5, 30, 1000])
def test_it_follows_a_circle_at_any_rate_and_holds_when_the_stream_ends(rate):
    def circle(t):
        return HOME + 0.05 * np.array([np.cos(2 * t) - 1, np.sin(2 * t), 0 * t]).T

    with connect("delta", log="run.mcap") as robot:
        began = robot.state.t
        for t in np.arange(0, 1.5, 1 / rate):
            robot.set_target(circle(t))
            robot.sleep(1 / rate)
        robot.sleep(0.6)
        assert (robot.state.mode, robot.state.pose_reference) == (
            "holding",
            pytest.approx(circle(t), abs=1e-12),
        )
    log = pmctl.read_log("run.mcap")
    assert_smooth_and_within_limits(robot, log)

    steady = (log["t"] > began + 0.8) & (log["t"] < began + 1.4)
    lag = np.linalg.norm(log["pose"][steady] - circle(log["t"][steady] - began), axis=1).max() / 0.1
    speed = np.linalg.norm(np.diff(log["pose_reference"][steady], axis=0), axis=1) * 1000
    assert lag < 0.05 + 2 / rate
    assert speed.min() > 0.07  # of 0.1 m/s: it does not stop at each target
    assert robot.summary["state"] == "done"


@pytest.mark.parametrize("name", CATALOGUE)
def test_wild_targets_keep_within_the_limits(name):
    random = np.random.default_rng(1)
    with connect(name, log="run.mcap") as robot:
        demo = robot.rig.demo
        for _ in range(40):
            target = demo.sample(random.uniform(0, demo.duration))[0]
            robot.set_target(target)
            robot.sleep(random.choice([0, 0.001, 0.02, 0.2]))
        robot.wait()
        assert robot.state.pose_reference == pytest.approx(target, abs=1e-12)
    assert_smooth_and_within_limits(robot, pmctl.read_log("run.mcap"))


def test_a_refused_target_raises_and_the_one_before_stands():
    with connect("delta") as robot:
        robot.set_target([0.05, 0, -0.4])
        robot.sleep(0.02)
        with pytest.raises(pmctl.PreflightError, match="out of reach"):
            robot.set_target([0, 0, -0.9])
        with pytest.raises(pmctl.InputError, match="NaN"):
            robot.set_target([0, np.nan, -0.4])
        robot.wait()
        assert robot.state.pose_reference == pytest.approx([0.05, 0, -0.4])


def test_a_target_beyond_a_singular_middle_is_refused():
    tight = {"limits.min_singularity_margin": 0.05}
    with connect("3rpapar", tight) as robot:
        beyond = robot.rig.mechanism.home * [1, 1, 1, -1]
        with pytest.raises(pmctl.PreflightError, match="singularity"):
            robot.set_target(beyond)
        robot.sleep(0.1)
        assert robot.state.mode == "holding"


def test_a_turn_that_would_leave_the_travel_comes_to_rest_first():
    lazy = {"limits.jerk_time": "1 s", "defaults.actuator.travel": "[300, 470] mm"}
    with connect("stewart", lazy, log="run.mcap") as robot:
        home = robot.rig.mechanism.home
        robot.set_target(home + np.array([0, 0, 0.07, 0, 0, 0]))
        robot.sleep(0.33)
        robot.set_target(home - np.array([0, 0, 0.12, 0, 0, 0]))
        robot.wait()
        assert robot.state.pose_reference[2] == pytest.approx(0.23)
    log = pmctl.read_log("run.mcap")
    assert (log["q_reference"].max() <= 0.47, robot.summary["state"]) == (True, "done")


def test_stop_pause_and_other_moves_take_over_from_a_stream():
    far = [0.15, 0, -0.45]
    with connect("delta") as robot:
        robot.set_target(far)
        robot.sleep(0.03)
        robot.stop()
        stopped = robot.state.pose_reference
        robot.sleep(0.1)
        assert robot.state.pose_reference == pytest.approx(stopped)

        robot.set_target(HOME)
        robot.sleep(0.01)
        robot.pause()
        paused = robot.state.pose_reference
        robot.set_target(far)
        robot.sleep(0.2)
        assert (robot.state.paused, robot.state.pose_reference) == (True, pytest.approx(paused))
        robot.resume()
        robot.wait()
        assert robot.state.pose_reference == pytest.approx(far)

        robot.set_target(HOME)
        robot.move_to([0, 0.02, -0.4])
        assert robot.state.pose_reference == pytest.approx([0, 0.02, -0.4])


def test_on_the_real_clock_the_last_of_a_burst_is_reached_with_no_further_call():
    with pmctl.connect(pmctl.load_rig("delta", PATIENT), rate=500) as robot:
        for x in np.linspace(0, 0.005, 300):
            robot.set_target([x, 0, -0.38])
        for _ in range(3000):
            if robot.state.pose_reference[0] == pytest.approx(0.005, abs=1e-12):
                break
            time.sleep(0.01)
        assert robot.state.pose_reference[0] == pytest.approx(0.005, abs=1e-12)
