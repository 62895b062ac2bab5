"""Every fault stops the motion, stays latched, and lets nothing unsafe reach the drives."""

import numpy as np
import pytest

import pmctl
from pmctl._motion.motion import spline_of
from pmctl._plan.plan import Move
from support import LAWS, Bench


def assert_stopped_by(bench, fault, words=""):
    bench.assert_commands_safe(bench.finish())
    assert bench.fault == fault
    assert words in bench.words

    resting = bench.path.resting_pose
    bench.submit([Move(spline_of(bench.rig.demo))])
    after = bench.step(100)
    bench.assert_commands_safe(after)
    assert not after["qd_command"].any()
    assert bench.path.resting_pose == resting


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    ("error", "fault"),
    [
        (0.007, "encoder_jump"),
        (0.3, "encoder_jump"),
        (1e300, "encoder_jump"),
        (np.nan, "non_finite"),
        (-np.inf, "non_finite"),
    ],
)
def test_bad_feedback_is_a_fault_in_that_cycle(law, error, fault):
    bench = Bench("stewart", {"simulation.brake_delay": "0 s"}, controller=law).start()
    bench.step(1200)
    bench.backend.misreport(2, error)
    bench.assert_commands_safe(bench.step(1))
    assert bench.fault == fault
    assert_stopped_by(bench, fault, "leg3")
    assert bench.backend.plant.true_pose == pytest.approx(bench.path.resting_pose, abs=0.005)


def test_a_motor_that_is_too_weak_is_a_following_error():
    assert_stopped_by(Bench("delta", {"simulation.force_scale": 0.1}).start(), "following_error", "theta")


def test_a_drive_that_stays_at_its_force_limit_is_a_fault():
    overrides = {"simulation.friction_scale": 150, "defaults.actuator.max_following_error": "40 mm"}
    assert_stopped_by(Bench("3rpapar", overrides).start(), "force_limit", "max_force = 100 N")


def test_gains_that_are_unstable_at_the_rate_end_in_a_fault():
    bench = Bench("3rpapar", controller="computed-torque", rate=100).start()
    assert_stopped_by(bench, "force_limit", "unstable gains")


@pytest.mark.parametrize(
    ("name", "target", "seconds", "fault"),
    [
        ("stewart", [0, 0, 0.6, 0, 0, 0], 2, "travel_limit"),
        ("stewart", [0, 0, 0.45, 0, 0, 0], 0.19, "speed_limit"),
        ("3rpapar", [-0.0055, 0.0128, 0.11, 0.1], 2, "singularity"),
        ("2t1r", [0, 0.06, 0.2], 2, "speed_limit"),
    ],
)
def test_a_move_that_evades_preflight_is_caught(name, target, seconds, fault):
    bench = Bench(name)
    bench.submit([Move(spline_of(pmctl.motions.point_to_point(bench.rig.mechanism.home, target, seconds)))])
    assert_stopped_by(bench, fault)
