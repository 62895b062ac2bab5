"""Tests for any backend, on the fixture that users get. To run them on a rig:

pytest tests/test_any_rig.py --pmctl-backend serial:/dev/ttyACM0 --pmctl-rig my-rig.toml
"""

import numpy as np
import pytest

import pmctl


def test_it_holds_where_it_rests(pmctl_robot):
    start = pmctl_robot.state.q
    pmctl_robot.move_to(pmctl_robot.state.pose_reference, 0.3)
    limits = np.array([actuator.max_following_error for actuator in pmctl_robot.rig.actuators])
    assert np.all(np.abs(pmctl_robot.state.q - start) < limits / 10)


def test_a_refused_move_leaves_it_ready(pmctl_robot):
    mechanism = pmctl_robot.rig.mechanism
    with pytest.raises(pmctl.PreflightError):
        pmctl_robot.move_to(mechanism.home + 10)
    pmctl_robot.move_to(mechanism.home)
    assert pmctl_robot.state.pose == pytest.approx(mechanism.home, abs=1e-3)


def test_the_demo_is_tracked_and_logged(pmctl_robot):
    pmctl_robot.follow(pmctl_robot.rig.demo)
    pmctl_robot.close()
    summary = pmctl_robot.summary
    assert summary["tracking_rms"] < pmctl_robot.rig.actuators[0].max_following_error / 10
    assert len(pmctl.read_log(summary["log"])["t"]) == summary["cycles"]
