"""Preflight's predictions of stiffness, sag and heat, against what the simulated rig truly does."""

import re
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pytest
from targets import BASIC_LIMITS, random_poses, send

import pmctl
from pmctl import motions
from pmctl._motion.motion import spline_of
from pmctl._plan.plan import Move, plan_motion
from pmctl._plan.preflight import require_feasible_remainder, require_pose
from pmctl._plan.sag import SagCheck
from pmctl._plan.stiffness import Stiffness, servo_gains
from pmctl._rig.rig import with_control_law
from support import PERFECT, Bench, connect, push, rig, true_pose

BUCKLING = [0.238, 0.25, 0.209, -0.004, 0.482, -0.198]  # of 6dof-3a
HOT = {"limits.thermal_time": "1 s", "defaults.actuator.continuous_force": "4 N m"}  # for the Delta


def standing(pose, duration=1):
    return motions.point_to_point(pose, pose, duration)


def refusal(call, *arguments, **options):
    with pytest.raises(pmctl.PreflightError) as caught:
        call(*arguments, **options)
    return caught.value.violations[0]


def unchecked(name, overrides, motion, repeats=1, **options):
    """A bench that is given the motion without preflight."""
    bench = Bench(name, overrides, **options)
    bench.submit([Move(spline_of(motion), repeats)])
    return bench


def time_of_overload(overrides, motion, repeats=1):
    """At a high rate, where the force that is sampled once in a cycle is near its mean."""
    bench = unchecked("delta", overrides, motion, repeats, rate=10_000)
    while not (bench.fault or bench.path.idle):
        time = bench.step(50)["t"][-1]
    assert bench.fault == "overload"
    return time


@pytest.mark.parametrize("name", ["2t1r", "3rpapar", "4sps-sp", "6dof-3a"])
def test_accepted_targets_are_held(name):
    outcomes = (send(name, pose, seed) for seed, pose in enumerate(random_poses(rig(name), 5, steps=100)))
    assert {each.is_held for each in outcomes if not each.refused} == {True}


def test_a_pose_that_truly_buckles_is_refused():
    motion = motions.point_to_point(rig("6dof-3a").mechanism.home, BUCKLING, 2)
    bench = unchecked("6dof-3a", None, motion)
    bench.step(3000)
    assert np.abs(np.array(bench.plant.true_pose) - BUCKLING).max() > 0.1
    assert refusal(pmctl.check, "6dof-3a", motion).limit == "stiffness"
    assert not send("6dof-3a", BUCKLING, 0).refused & BASIC_LIMITS
    with connect("6dof-3a") as robot:
        assert refusal(robot.set_target, BUCKLING).limit == "stiffness"
        assert refusal(robot.move_to, BUCKLING).limit == "stiffness"


def test_the_stated_gain_cures_buckling():
    motion = motions.point_to_point(rig("6dof-3a").mechanism.home, BUCKLING, 2)
    kp = re.search(r"to (\S+ N m/rad)", refusal(pmctl.check, "6dof-3a", motion).message)[1]
    stiffer = {"kp": kp, "kd": "3 N m s/rad", "continuous_force": "4 N m"}
    with connect("6dof-3a", {f"defaults.actuator.{key}": value for key, value in stiffer.items()}) as robot:
        robot.follow(motion)
        robot.sleep(1)
        assert true_pose(robot) == pytest.approx(BUCKLING, abs=0.03)


def test_the_compliance_is_what_a_push_meets():
    """At this pose the weight takes a good part of the servos' stiffness."""
    pose, smooth = np.array([0, 0.035, -0.1]), PERFECT | {"simulation.friction_scale": 0}
    soft = {"defaults.actuator.kp": "200 N/m", "limits.model_error": 0}
    with connect("2t1r", smooth | soft | push(force=[0, 0, 1e-3], at=1)) as robot:
        robot.move_to(pose, 1)
        robot.sleep(2)
        moved = true_pose(robot) - pose
    at = Stiffness(robot.rig, pose[None], servo_gains(robot.rig))
    assert at.ratio[0] < 0.8
    assert moved == pytest.approx(1e-3 * at.compliance[0, 1], rel=0.02)


def test_the_sag_under_pd_is_the_true_one():
    exact = PERFECT | {"simulation.friction_scale": 0, "limits.model_error": 0}
    with connect("6dof-3a", exact, controller="pd") as robot:
        robot.sleep(2)
        home = robot.rig.mechanism.home
        sag = np.abs(true_pose(robot) - home)
    report = pmctl.check(with_control_law(robot.rig, "pd"), standing(home))["pose"]
    assert sag.max() > 0.01
    assert [each["sag"] for each in report.values()] == pytest.approx(sag, rel=0.02, abs=1e-5)


@pytest.mark.parametrize("controller", ["feedforward", "pd"])
def test_a_stream_that_creeps_into_buckling_is_refused_where_a_lone_target_is(controller):
    """A pose that passed with room to spare clears its neighbours, but must not clear too many."""
    streamed, verdicts = with_control_law(rig("2t1r"), controller), []
    for pose in np.linspace(streamed.mechanism.home, [-0.001, 0.032, -0.283], 60):
        alone = SagCheck(streamed)
        alone.check_at_rest(pose, streamed.mechanism.inverse_kinematics(pose))
        verdicts.append(bool(alone.violations))
        with pytest.raises(pmctl.PreflightError) if alone.violations else nullcontext():
            require_pose(streamed, pose, "the target", for_ever=False)
    assert (verdicts[0], verdicts[-1]) == (False, True)


def test_a_pose_that_rings_beyond_the_limit_on_sag_is_refused():
    pose, soft = [-0.0968, -0.2119, 0.6355, -0.3121], {"defaults.actuator.kp": "300000 N/m"}
    with connect("4sps-sp", soft | {"simulation.seed": 37, "limits.max_angular_sag": "1 rad"}) as robot:
        robot.move_to(pose)
        robot.sleep(0.4)
        assert abs(true_pose(robot)[3] - pose[3]) > 0.03
    with connect("4sps-sp", soft) as robot:
        assert refusal(robot.move_to, pose).limit == "sag"


def test_a_limit_on_sag_is_kept():
    found = refusal(pmctl.check, pmctl.load_rig("delta", {"limits.max_sag": "0.01 mm"}))
    assert found.limit == "sag"
    assert "limits.max_sag = 1e-05 m" in found.message


def test_overheating_is_foreseen_to_the_moment():
    machine = pmctl.load_rig("delta", HOT | PERFECT)
    motion = motions.sinusoid(machine.mechanism.home, [0.085, 0, 0], 4, 2, ramp=0.2)
    found = refusal(pmctl.check, machine, motion)
    assert found.limit == "continuous_force"
    assert found.time == pytest.approx(time_of_overload(HOT | PERFECT, motion), rel=0.02)


def test_repeats_add_up_and_warm_motors_count():
    slower = HOT | PERFECT | {"limits.thermal_time": "2 s"}
    machine = pmctl.load_rig("delta", slower)
    home = machine.mechanism.home
    lap = motions.sinusoid(home, [0.085, 0, 0], 4, 1, ramp=0.2)
    moves = plan_motion(machine, lap, home).moves
    found = refusal(plan_motion, machine, lap, home, 3600)
    assert found.time == pytest.approx(time_of_overload(slower, lap, 10), rel=0.02)

    warm = np.full(3, 3.9**2)
    assert refusal(plan_motion, machine, lap, home, heat=warm).limit == "continuous_force"
    assert (
        refusal(require_feasible_remainder, machine, moves, 0.3, "the rest", warm).limit == "continuous_force"
    )
    require_feasible_remainder(machine, moves, 0.3, "the rest")


def test_a_weight_above_continuous_force_is_refused_however_brief_the_move():
    heavy = pmctl.load_rig("delta", {"platform.mass": "11 kg"})
    assert refusal(pmctl.check, heavy, standing(heavy.mechanism.home)).limit == "continuous_force"
    with connect("delta") as robot:
        assert refusal(robot.set_payload, 10.5).limit == "continuous_force"


def test_only_the_remainder_is_checked():
    home = rig("delta").mechanism.home
    there = home + np.array([0.1, 0, 0])
    dash = motions.sequence(motions.point_to_point(home, there, 0.01), standing(there))
    require_feasible_remainder(rig("delta"), [Move(spline_of(dash))], 0.5, "the rest")
    assert (
        refusal(require_feasible_remainder, rig("delta"), [Move(spline_of(dash), 2)], 0.5, "the rest").limit
        == "speed"
    )


def test_the_report_gives_the_pose_and_signed_forces():
    """The 4-PUU's four sliders share a vertical load equally."""
    smooth = pmctl.load_rig(
        "4puu", {"defaults.actuator.coulomb_friction": "0 N", "defaults.actuator.viscous_friction": "0 N s/m"}
    )
    home, omega = smooth.mechanism.home, 6 * np.pi
    mass, rotor = (0.45474 + 4 * (0.09331 + 0.06371)) / 4, 15e-7 * (2 * np.pi / 0.008) ** 2
    report = pmctl.check(smooth, motions.sinusoid(home, [0, 0, 0.008, 0], 3, 1))
    height, slider, swing = (
        report["pose"]["z"],
        report["actuators"]["rho3"],
        (mass + rotor) * 0.008 * omega**2,
    )
    assert [height["lowest"], height["highest"]] == pytest.approx(
        [home[2] - 0.008, home[2] + 0.008], abs=1e-6
    )
    forces = [slider["lowest_force"], slider["highest_force"]]
    assert forces == pytest.approx([mass * 9.81 - swing, mass * 9.81 + swing], rel=1e-3)


def test_memory_does_not_grow_with_the_duration():
    machine, peaks = rig("delta"), []
    for duration in (50, 150):
        motion = motions.sinusoid(machine.mechanism.home, [0.01, 0, 0], 0.5, duration)
        tracemalloc.start()
        pmctl.check(machine, motion)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
