"""What is added around a motion: the way there, run-up, repeats and run-out."""

import numpy as np
import pytest

import pmctl
from pmctl import motions
from support import Bench, rig

HOME = np.array([0, 0, -0.38])
MOTIONS = {
    "a loop at rest": motions.circle(HOME, 0.03, 0.5),
    "a loop under way": motions.sinusoid(HOME, [0.02, 0, 0.01], 2, 0.5),
    "one way": motions.point_to_point([0.05, 0, -0.4], [-0.05, 0, -0.4], 0.5),
    "one way, under way": motions.polynomial([HOME, [0.1, 0, 0], [0, 0.1, 0]], 0.5),
    "standing still": motions.point_to_point(HOME, HOME, 0.5),
}


@pytest.mark.parametrize("duration", [None, 0.01, 0.3, 0.5, 1.5, 1.75, 3])
@pytest.mark.parametrize("name", MOTIONS)
def test_the_reference_is_smooth_from_rest_to_rest(name, duration):
    bench = Bench("delta").start(MOTIONS[name], duration)
    records = bench.finish()
    speed = records["qd_reference"]
    assert bench.fault is None
    assert not speed[[0, -1]].any()
    assert np.abs(np.diff(speed, axis=0)).max() <= 300e-3
    assert np.abs(np.diff(records["q_reference"], axis=0) - (speed[1:] + speed[:-1]) / 2e3).max() < 1e-5


@pytest.mark.parametrize("duration", [0.3, 1.5, 1.75])
def test_duration_repeats_or_cuts_the_motion(duration):
    records = Bench("delta").start(MOTIONS["a loop at rest"], duration).finish()
    assert records["tracked"].sum() == pytest.approx(1000 * duration, abs=2)


def test_only_the_motion_itself_is_tracked():
    motion = MOTIONS["one way, under way"]
    records = Bench("delta").start(motion).finish()
    poses = records["pose_reference"][records["tracked"] == 1]
    assert poses == pytest.approx(motion.sample(np.arange(500) * 1e-3)[0], abs=2e-4)


def test_the_way_to_the_start_is_checked_too():
    # Both ends are within the travel; the straight way between them is not.
    narrow = pmctl.load_rig("delta", {"actuators.theta1.travel": "[16, 90] deg", "home.y": "-150 mm"})
    there = [0, 0.15, -0.38]
    with pytest.raises(pmctl.PreflightError, match=r"the move to the motion's start[\s\S]*theta1 leaves"):
        pmctl.check(narrow, motions.point_to_point(there, there, 1))


@pytest.mark.parametrize(("name", "motion"), [("3rpapar", "zhao"), ("2t1r", "wang"), ("4puu", "ruggiu")])
def test_the_papers_motions_run(name, motion):
    bench = Bench(name).start(pmctl.load_motion(rig(name), motion))
    bench.finish()
    assert bench.fault is None
    assert max(bench.loop.statistics.largest_error) < 50e-6
