import numpy as np
import pytest
from scipy.optimize import brentq

import pmctl
from pmctl import motions
from support import rig

HOME = np.array([0, 0, 0.35, 0, 0, 0])
RISE = np.array([0, 0, 1.0, 0, 0, 0])
RUN = np.sqrt(0.3**2 + 0.2**2 - 2 * 0.3 * 0.2 * np.cos(np.radians(40)))  # a Stewart leg, seen from above


def refusal(machine, motion):
    with pytest.raises(pmctl.PreflightError) as caught:
        pmctl.check(machine, motion)
    first = caught.value.violations[0]
    assert f"at t = {first.time:.3f} s, {first.message}" in str(caught.value)
    return first


def test_travel_is_refused_with_time_actuator_and_limit():
    found = refusal("stewart", motions.polynomial([HOME, 0.1 * RISE], 2))
    assert found.time == pytest.approx((np.sqrt(0.52**2 - RUN**2) - 0.35) / 0.1, abs=1e-3)
    assert (found.limit, found.where) == ("travel", "leg1")
    assert "0.52 m" in found.message


def test_one_slow_actuator_is_named():
    slow = pmctl.load_rig("stewart", {"actuators.leg4.max_speed": "0.1 m/s"})
    found = refusal(slow, motions.polynomial([HOME, 0 * RISE, 0.1 * RISE], 1))

    def speed(t):
        return 0.2 * t * (0.35 + 0.1 * t**2) / np.hypot(0.35 + 0.1 * t**2, RUN)

    assert found.time == pytest.approx(brentq(lambda t: speed(t) - 0.1, 0, 1), abs=1e-3)
    assert (found.limit, found.where) == ("speed", "leg4")
    assert "max_speed = 0.1 m/s" in found.message


def test_the_stated_remedy_for_acceleration_works():
    found = refusal("stewart", motions.point_to_point(HOME, HOME + 0.002 * RISE, 0.02))
    assert found.limit == "acceleration"
    stretch = float(found.message.split("at least ")[1].split()[0])
    assert pmctl.check("stewart", motions.point_to_point(HOME, HOME + 0.002 * RISE, 0.02 * stretch))["ok"]


def test_force_counts_the_rotor():
    motion = motions.point_to_point(HOME, HOME + 0.02 * RISE, 0.15)
    assert pmctl.check("stewart", motion)["ok"]
    found = refusal(pmctl.load_rig("stewart", {"actuators.leg2.gear_ratio": 4}), motion)
    assert (found.limit, found.where) == ("force", "leg2")


def test_a_load_that_cannot_be_held_says_so():
    assert "even at rest" in refusal(pmctl.load_rig("stewart", {"platform.mass": "150 kg"}), None).message


def test_an_unreachable_middle_names_the_limb():
    home = rig("delta").mechanism.home
    found = refusal("delta", motions.pick_and_place(home, home, [0, 0, -0.3], 10))
    assert (found.limit, found.where) == ("reach", "arm1")
    assert 1 < found.time < 3


def test_zhaos_motion_carried_on_is_refused_before_its_singularity():
    home, jerk = rig("3rpapar").mechanism.home, np.array([0.008, 0.008, 0.008, 0.07])
    found = refusal("3rpapar", motions.polynomial([home, 0 * home, 0 * home, jerk / 6], 2.87))
    assert found.limit == "singularity"
    assert 2.5 < found.time < 2.833


def test_a_motion_in_another_assembly_mode_is_refused():
    mirror = rig("3rpapar").mechanism.home * [1, 1, 1, -1]
    assert "across a singularity" in refusal("3rpapar", motions.point_to_point(mirror, mirror, 1)).message


def test_a_brief_excess_in_a_long_motion_is_found():
    flick = motions.point_to_point(HOME, HOME + 1e-6 * RISE, 3e-4)
    found = refusal("stewart", motions.sequence(motions.point_to_point(HOME, HOME, 3600), flick))
    assert (found.limit, round(found.time)) == ("acceleration", 3600)


def test_the_report_matches_independent_figures():
    report = pmctl.check("4puu")["actuators"].values()
    assert min(each["lowest"] for each in report) == pytest.approx(0.0637, abs=5e-5)
    assert max(each["highest"] for each in report) == pytest.approx(0.1206, abs=5e-5)
