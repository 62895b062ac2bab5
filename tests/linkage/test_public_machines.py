"""Machines written as their builders would write them, against their makers' values and closed forms."""

import json
import pickle
from functools import cache

import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pmctl
from pmctl._cli.main import main
from pmctl._rig.rig import spec_of
from pmctl.analysis import Multibody
from support import HERE, assert_close, rig

JOINTS = "defaults.limb.joints"
AT_ORIGIN = {"defaults.limb.attachment": "[0, 0, 0] mm"} | {
    f"{JOINTS}.{k}.point": "[0, 0, 0] mm" for k in "123"
}
BALL = {"type": "S", "point": "[0, 0, 0] mm"}


def path(name):
    return HERE / "rigs" / f"{name}.toml"


@cache
def machine(name):
    return pmctl.load_rig(path(name))


def makers(name):
    samples = json.loads((HERE / "reference" / f"{name}.json").read_text())["samples"]
    return (np.array([each[key] for each in samples]) for key in ("pose", "q"))


# Four digits leave Orbita's arc 2e-5 rad off its 54 degrees. Reachy's points are given to a nanometre.
@pytest.mark.parametrize(
    ("name", "tolerance"), [("ankle", 1e-11), ("pantograph", 1e-11), ("orbita", 5e-5), ("reachy", 1e-7)]
)
def test_kinematics_agrees_with_the_maker(name, tolerance):
    mechanism, (pose, q) = pickle.loads(pickle.dumps(machine(name).mechanism)), makers(name)
    assert mechanism.inverse_kinematics(pose) == pytest.approx(q, abs=tolerance)
    assert mechanism.forward_kinematics(q) == pytest.approx(pose, abs=tolerance)


@pytest.mark.parametrize("name", ["ankle", "balancer", "orbita", "pantograph", "turntable"])
def test_both_models_agree_on_forces_and_mobility(name):
    loaded = machine(name)
    state = loaded.demo.sample([0.4, 0.9, 1.3])
    assert_close(loaded.mechanism.inverse_dynamics(*state), Multibody(loaded).inverse_dynamics(*state), 1e-9)
    assert pmctl.analysis.mobility(loaded).summary["mobility"] == len(loaded.actuators)


@pytest.mark.parametrize(("name", "overrides", "mobility"), [("orbita", AT_ORIGIN, 3), ("turntable", {}, 2)])
def test_joints_at_one_point_are_analysed_and_exported(name, overrides, mobility, capsys):
    arguments = [str(path(name)), *(f"--set={key}={value}" for key, value in overrides.items())]
    assert main(["analyze", arguments[0], "mobility", "--json", *arguments[1:]]) == 0
    assert f'"mobility": {mobility}' in capsys.readouterr().out
    assert main(["export", *arguments, "--format", "mjcf", "-o", "rig.xml"]) == 0
    assert mujoco.MjModel.from_xml_path("rig.xml").nu == mobility


def test_a_lone_hinge_and_a_lone_slide_obey_newton():
    tau = machine("turntable").mechanism.inverse_dynamics([2.5, 0.15], [1, 0.1], [10, 2])
    assert tau == pytest.approx([3e-4 * 10, 0.5 * (9.81 + 2)], abs=1e-12)


def test_an_angle_too_far_to_follow_names_its_limb():
    with pytest.raises(pmctl.KinematicsError, match="limb hinge"):
        machine("turntable").mechanism.inverse_kinematics([1e9, 0.1])


def test_a_tip_target_at_the_edge_of_a_stacks_reach_is_refused():
    target = [0.03186591571428572, 0.03590525714285715, 0.19772253857142857, 0, 0, 0]
    with pytest.raises(pmctl.KinematicsError, match="no pose within the travel"):
        pmctl.analysis.resolve_tip(machine("reachy"), target)


def test_a_lone_ball_joint_holds_its_point():
    """A third crank takes the freedom that the ankle's cardan did not have."""
    third = {"type": "crank-link", "actuator": "yaw", "axis": [0, 0, 1], "zero_direction": [1, 0, 0]}
    third |= {"pivot": "[0, 100, 0] mm", "attachment": "[55, 0, 0] mm", "branch": "ahead"}
    third |= {"link": {"length": "100 mm", "mass": "10 g"}}
    changes = {"limbs.cardan.joints": [BALL], "platform.dependent": ["x", "y", "z"], "home.gamma": "0 deg"}
    mechanism = pmctl.load_rig(path("ankle"), changes | {"limbs.yaw": third, "actuators.yaw": {}}).mechanism
    assert mechanism.tip_pose([0.2, -0.1, 0.3]) == pytest.approx([0, 0, 0, 0.2, -0.1, 0.3], abs=1e-12)
    assert mechanism.inverse_kinematics([0, 0, 0.3])[2] == pytest.approx(0.3, abs=1e-12)  # a parallelogram


def test_a_hinged_crank_link_keeps_its_attachment_in_its_plane():
    mechanism, pose = machine("balancer").mechanism, [0.11, 0.14, -0.1]
    tip, inch = mechanism.tip_pose(pose), 0.0254
    for azimuth, q in zip((270, 30, 150), mechanism.inverse_kinematics(pose), strict=True):
        around = Rotation.from_euler("z", azimuth, degrees=True)
        ball = tip[:3] + Rotation.from_euler("XYZ", tip[3:]).apply(around.apply([3.125 * inch, 0, 0]))
        ball, knee = around.inv().apply(ball), inch * np.array([2 - 1.75 * np.cos(q), 0, 1.75 * np.sin(q)])
        assert (ball[1], np.linalg.norm(ball - knee)) == pytest.approx((0, 3.669291339 * inch), abs=1e-12)


def test_a_coaxial_five_bar_reaches_all_of_its_ring_and_nothing_else():
    """The Doggo's firmware has q = theta + gamma and theta - gamma."""
    mechanism, random = machine("doggo").mechanism, np.random.default_rng(0)
    radius, theta = random.uniform(0.0721, 0.2519, 400), random.uniform(-3.1, 3.1, 400)
    gamma = np.arccos((0.09**2 + radius**2 - 0.162**2) / (0.18 * radius))
    q = mechanism.inverse_kinematics(np.column_stack([radius * np.cos(theta), radius * np.sin(theta)]))
    assert q == pytest.approx(np.column_stack([theta + gamma, theta - gamma]), abs=1e-9)
    for pose in ([0, 0.0719], [-0.05, 0.01], [-0.1, 0.232]):
        with pytest.raises(pmctl.KinematicsError, match="short of reaching"):
            mechanism.inverse_kinematics(pose)


def test_the_general_solver_takes_the_same_posture_behind_the_hip():
    state = [-0.12, 0.05], [0.3, -0.2], [1, 2]
    expected = machine("doggo").mechanism.inverse_dynamics(*state)
    assert_close(Multibody(machine("doggo")).inverse_dynamics(*state), expected, 1e-9)


def test_snapping_is_reported_with_its_tolerance(caplog):
    pmctl.load_rig(path("orbita"))
    assert "0.0054 mm, to limbs.top.joints.2; the tolerance is 0.1 deg and 0.08 mm" in caplog.text


def test_a_planar_rig_with_leaning_axes_is_snapped_flat():
    exact, pose = rig("3-rrr"), [0.03, -0.02, 0.3]
    leaning = pmctl.load_rig(exact.path, {"defaults.limb.dh.1.alpha": "0.02 deg"}).mechanism
    assert leaning.inverse_kinematics(pose) == pytest.approx(
        exact.mechanism.inverse_kinematics(pose), abs=1e-6
    )
    assert all(limb.correction is None for limb in spec_of(exact).limbs.values())


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("orbita", {f"{JOINTS}.2.point": "[28.32, 0, -21] mm"}, r"These miss: limbs.top.joints.2 by 0.34 mm"),
        ("balancer", {"defaults.limb.ends": "ball"}, 'give it ends = "hinge"'),
        ("balancer", {"platform.dependent": []}, "in platform.dependent"),
        ("pantograph", {"limbs.left.dh.2.mass": "0 g"}, 'add a joint with type = "S"'),
    ],
)
def test_the_way_that_works_is_named(name, overrides, words):
    with pytest.raises(pmctl.InputError, match=words):
        pmctl.load_rig(path(name), overrides)
