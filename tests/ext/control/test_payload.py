"""The payload, the expected wrench, and the estimate of the actual one."""

import numpy as np
import pytest

import pmctl
from support import PERFECT, connect, push

PAYLOAD = {"mass": "4 kg", "center_of_mass": "[30, 0, 50] mm", "inertia": "[0.02, 0.03, 0.04] kg m^2"}
WRENCH = [5, -8, -20, 0.5, -1, 0.8]


def demo_error(overrides, prepare):
    with connect("stewart", PERFECT | overrides) as robot:
        prepare(robot)
        robot.sleep(0.5)
        robot.follow(robot.rig.demo)
    return robot.summary["tracking_rms"]


def test_a_payload_that_is_told_costs_no_accuracy():
    rig_with_payload = {"simulation.payload": PAYLOAD}
    told = demo_error(
        rig_with_payload, lambda robot: robot.set_payload(4, [0.03, 0, 0.05], [0.02, 0.03, 0.04])
    )
    assert told < 1.2 * demo_error({}, lambda _: None) < demo_error(rig_with_payload, lambda _: None) / 20


def test_an_expected_wrench_costs_no_accuracy():
    pushed = push(WRENCH[:3], WRENCH[3:])
    told = demo_error(pushed, lambda robot: robot.set_wrench(WRENCH))
    assert told < 1.2 * demo_error({}, lambda _: None) < demo_error(pushed, lambda _: None) / 20


def test_they_glide_in_and_the_payload_can_be_put_down():
    with connect("stewart", log="run.mcap") as robot:
        robot.set_payload(4)
        robot.sleep(0.2)
        robot.set_payload(0)
        robot.sleep(0.2)
        assert (
            robot.rig.mechanism.gravity_vector(robot.rig.mechanism.home)[2] < 60
        )  # the user's model is untouched
    force = pmctl.read_log("run.mcap")["tau_command"][100:, 0]
    assert np.abs(np.diff(force)).max() < np.ptp(force) / 90
    assert (force[-1], np.ptp(force) > 7) == (pytest.approx(force[0]), True)


def test_preflight_knows_of_both():
    with connect("delta") as robot:
        robot.set_payload(4)
        with pytest.raises(pmctl.PreflightError, match="force"):
            robot.follow(robot.rig.demo)
        robot.set_payload(0)
        for load in (lambda: robot.set_payload(50), lambda: robot.set_wrench([0, 0, -500, 0, 0, 0])):
            with pytest.raises(pmctl.PreflightError, match="even at rest"):
                load()
        robot.follow(robot.rig.demo)


@pytest.mark.parametrize(
    "call",
    [
        lambda robot: robot.set_payload(-1),
        lambda robot: robot.set_payload(np.nan),
        lambda robot: robot.set_payload(1, [0, 0]),
        lambda robot: robot.set_payload(1, inertia=[1, -1, 1]),
        lambda robot: robot.set_payload(1, inertia=[[1, 1, 0], [0, 1, 0], [0, 0, 1]]),
        lambda robot: robot.set_wrench([0, 0, np.inf, 0, 0, 0]),
        lambda robot: robot.set_wrench([0, 0, 1]),
    ],
)
def test_bad_values_are_refused(call):
    with connect("delta") as robot, pytest.raises(pmctl.InputError):
        call(robot)


def test_the_estimate_finds_a_push_at_rest_and_in_motion():
    turned = {"simulation.start": {"alpha": "10 deg", "beta": "-12 deg"}}
    with connect("stewart", PERFECT | turned | push(WRENCH[:3], WRENCH[3:], at=0.5), log="run.mcap") as robot:
        robot.sleep(0.3)
        assert robot.state.wrench == pytest.approx(0, abs=0.05)
        robot.sleep(0.7)
        assert robot.state.wrench == pytest.approx(WRENCH, abs=0.05)
        robot.follow(robot.rig.demo)
    log = pmctl.read_log("run.mcap")
    errors = log["wrench"][log["tracked"] == 1] - WRENCH  # the motion itself takes 100 N
    assert np.sqrt((errors**2).mean(0)).max() < 2


def test_what_the_joints_bear_is_estimated_as_zero():
    with connect("delta", PERFECT | push([2, -1, 3], [1, 1, 1])) as robot:
        robot.sleep(0.6)
        assert robot.state.wrench == pytest.approx([2, -1, 3, 0, 0, 0], abs=0.01)


def test_the_estimate_holds_at_a_high_rate():
    with connect("stewart", PERFECT | push(WRENCH[:3], WRENCH[3:]), rate=10_000) as robot:
        robot.sleep(0.8)
        assert robot.state.wrench == pytest.approx(WRENCH, abs=0.02)
