"""Modules in series, and platforms with dependent coordinates."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pmctl
from pmctl._ext.model.mechanism import margins_and_q
from pmctl.analysis import Multibody
from support import (
    CHAINS,
    CUBES,
    PERFECT,
    assert_close,
    connect,
    hu_statics,
    push,
    random_states,
    reference,
    rig,
    slope,
    tower,
)


def test_the_tip_matches_hus_example():
    m, ref = rig("4sps-sp-x3").mechanism, hu_statics()
    state = ref["pose"], ref["velocity"], ref["acceleration"]
    assert_close(m.forward_kinematics(ref["q"]), ref["pose"], 1e-9)
    assert_close(m.actuator_motion(*state), [ref["q"], ref["qd"], ref["qdd"]], 1e-9)
    tip, twist, rate = m.tip_motion(*state)
    assert_close(tip[:3], ref["tip_position"], 1e-9)
    assert_close(Rotation.from_euler("XYZ", tip[3:]).as_matrix(), ref["tip_rotation"], 1e-9)
    assert_close(twist, ref["tip_twist"], 1e-9)
    assert_close(rate, ref["tip_acceleration"], 1e-9)


@pytest.mark.parametrize("name", CUBES[1:])
def test_dependent_coordinates_match_the_vectors(name):
    assert_close(rig(name).mechanism.tip_pose(reference(name)["pose"]), reference(name)["full_pose"], 1e-9)


@pytest.mark.parametrize("name", ["2t1r", "stewart", "4sps-sp-x3", "6dof-3c", *CHAINS])
def test_the_tips_rates_are_slopes_and_its_jacobian_carries_the_wrench(name):
    m, (pose, v, a) = rig(name).mechanism, random_states(name)

    def at(t):
        return np.array(m.tip_motion(pose + v * t + a * t**2 / 2, v + a * t, a))

    jacobian, wrench = m.tip_jacobian(pose), np.arange(1.0, 7)
    assert_close(at(0)[1, :, :3], slope(at)[0, :, :3], 1e-6)
    assert_close(at(0)[2], slope(at)[1], 1e-6)
    assert_close(np.einsum("nij,nj->ni", jacobian, v), at(0)[1], 1e-12)
    relief = m.inverse_dynamics(pose, v, a) - m.inverse_dynamics(pose, v, a, wrench)
    assert_close(np.einsum("nij,ni->nj", m.jacobian(pose), relief), wrench @ jacobian, 1e-10)


def test_a_tall_stack_bears_its_weight_and_agrees_with_the_general_solver():
    tall = pmctl.load_rig(tower(100)).mechanism
    holding = tall.inverse_dynamics(tall.home, 0 * tall.home, 0 * tall.home).reshape(-1, 4)
    module_weight, leg_cosine = 9.81 * (5 + 5 * 1.5), 0.7 / np.sqrt(0.7**2 + 0.025**2 + 0.05**2)
    assert -np.diff(holding, axis=0) == pytest.approx(np.full((99, 4), module_weight / 4 / leg_cosine))

    seven = pmctl.load_rig(tower(7))
    pose, v, a = np.random.default_rng(0).normal(size=(3, 3, 28)) * [[[0.03]], [[0.3]], [[3]]]
    state = seven.mechanism.home + pose, v, a
    tau = seven.mechanism.inverse_dynamics(*state, np.ones(6))
    assert_close(tau, Multibody(seven).inverse_dynamics(*state, np.ones(6)), 1e-8)
    assert_close(seven.mechanism.forward_dynamics(*state[:2], tau, np.ones(6)), a, 1e-7)
    assert_close(
        seven.mechanism.forward_kinematics(seven.mechanism.inverse_kinematics(state[0])), state[0], 1e-10
    )


def test_too_many_modules_for_the_loop_or_the_model_are_refused():
    five = pmctl.load_rig(tower(5))
    home = five.mechanism.home
    assert pmctl.check(five, pmctl.motions.point_to_point(home, home + 0.001, 2))["duration"] == 2
    for backend in ("sim", "emulator"):
        with pytest.raises(pmctl.InputError, match="20 actuators, and one loop drives at most 16"):
            pmctl.connect(five, backend, fast=True)
    with pytest.raises(pmctl.InputError, match="there are 404; use at most 400"):
        pmctl.load_rig(tower(101))


def test_four_modules_fill_the_loop():
    with pmctl.connect(tower(4), fast=True, controller="impedance") as robot:
        robot.move_to(target := robot.rig.mechanism.home + 0.002, 0.5)
        assert robot.state.pose == pytest.approx(target, abs=3e-4)


def test_a_stack_feels_a_push_on_its_tip():
    with connect("4sps-sp-x3", PERFECT | push((20, -10, 30), (0, 0, 2))) as robot:
        robot.sleep(1.5)
        assert robot.state.wrench == pytest.approx([20, -10, 30, 0, 0, 2], abs=0.1)


def test_an_unreachable_module_is_named():
    overrides = {"limbs.m2_leg3.foot": "[-200, 175, 650] mm"}
    with pytest.raises(pmctl.InputError, match=r"limbs\.m2_leg3.*impossible geometry"):
        pmctl.load_rig("4sps-sp-x3", overrides)


def test_past_the_fold_of_its_coordinates_a_cube_refuses():
    m = rig("6dof-3c").mechanism  # the fold is 23 mm from home
    margins = margins_and_q(m, m.home - np.outer(np.linspace(0.022, 0.025, 3001), [1, 0, 0]))[0]
    assert 0 < margins[margins > -2].min() < 0.03
    with pytest.raises(pmctl.KinematicsError, match=r"chain\d is [67]\.\d+ mm short"):
        m.inverse_kinematics(m.home - [0.030, 0, 0])


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("4sps-sp-x3", {"limbs.m1_leg1.module": "m4"}, r"limbs\.m1_leg1\.module.*m1, m2, m3"),
        ("4sps-sp-x3", {"platform": {"type": "free", "mass": "1 kg"}}, "a stack has no"),
        (
            "4sps-sp-x3",
            {"limbs.m1_leg1.actuator": "m2_r1", "limbs.m2_leg1.actuator": "m1_r1"},
            "module by module",
        ),
        ("4sps-sp-x3", {"modules.m2.limb.piston.mass": "1 m"}, r"modules\.m2\.limb\.piston\.mass"),
        ("4sps-sp", {"platform.type": "schoenflies"}, 'goes with one "passive-guide"'),
        ("4sps-sp", {"limbs.guide.foot": "[1, 0, 0] mm"}, "joins the two origins"),
        ("delta", {"limbs.arm1.module": "m1"}, "there are no"),
        ("stewart", {"platform.dependent": ["x"]}, "no limb constrains"),
        ("6dof-3c", {"platform.dependent": ["y", "alpha", "gama"]}, "did you mean gamma"),
        ("6dof-2a1c", {"platform.dependent": [], "home.gamma": "0 rad"}, r"limbs\.chain1.*short"),
        (
            "6dof-3c",
            {"defaults.four-bar.coupler.length": "400 mm"},
            r"defaults\.four-bar\.coupler.*no triangle",
        ),
        ("6dof-3c", {"defaults.four-bar.branch": "behind"}, "impossible geometry"),
        ("6dof-3a", {"limbs.chain1.second.axis": [0, 1, 0]}, "planar"),
        ("6dof-3a", {"defaults.fivebar.tie_at": "1 mm"}, "did you mean five-bar"),
    ],
)
def test_a_wrong_file_names_its_key(name, overrides, words):
    with pytest.raises(pmctl.InputError, match=words):
        pmctl.load_rig(name, overrides)
