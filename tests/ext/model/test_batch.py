"""Long batches, which run in lanes and on several threads."""

import math
import os

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pmctl
from pmctl._ext.model.mechanism import pose_scale
from pmctl._ext.realtime.system import spare_cores
from support import CATALOGUE, OTHERS, assert_close, random_states, reference, rig

LONG = 20_003  # enough for threads, and no multiple of the lanes


def repeated(values, count=LONG):
    return np.resize(values, (count, *np.shape(values)[1:]))


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_long_batch_matches_the_reference_vectors(name):
    cases = reference(name)
    states = [repeated(cases[key]) for key in ("pose", "velocity", "acceleration", "wrench")]
    assert_close(rig(name).mechanism.inverse_dynamics(*states), repeated(cases["tau"]), 1e-9)


@pytest.mark.parametrize("name", CATALOGUE + OTHERS)
def test_lanes_agree_with_single_samples(name):
    """One wrench and one acceleration serve all."""
    pose, velocity, acceleration = random_states(name)
    dynamics, shared = rig(name).mechanism.inverse_dynamics, (acceleration[0], [1, 2, 3, 0.1, 0.2, 0.3])
    singly = [dynamics(*sample, *shared) for sample in zip(pose, velocity, strict=True)]
    assert_close(
        dynamics(repeated(pose, 301), repeated(velocity, 301), *shared), repeated(singly, 301), 1e-11
    )


def test_poses_far_from_home_get_other_pivots():
    stewart, random = rig("stewart").mechanism, np.random.default_rng(1)
    pose = stewart.home + random.uniform(-1, 1, (4000, 6)) * [0.5, 0.5, 0.3, 3, 1.4, 3]
    pose = pose[np.abs(stewart.singularity_margin(pose)) > 1e-3]
    force = np.einsum(
        "nik,ni->nk", stewart.jacobian(pose), stewart.inverse_dynamics(pose, 0 * pose, 0 * pose)
    )
    assert_close(force, stewart.gravity_vector(pose), 1e-10)

    jacobian = stewart.jacobian(pose) / pose_scale(stewart)
    side = np.sign(np.linalg.det(jacobian) * np.linalg.det(stewart.jacobian(stewart.home)))
    assert_close(stewart.singularity_margin(pose), side * 6 / np.linalg.cond(jacobian, "fro"), 1e-10)


def test_sines_and_cosines_hold_over_many_turns():
    angles = np.random.default_rng(2).uniform(-1, 1, (3000, 3)) * np.repeat([2, 50, 9e5], 1000)[:, None]
    found = rig("stewart").mechanism.tip_pose(np.hstack([0 * angles, angles]))[:, 3:]
    turn = [
        Rotation.from_rotvec(np.outer(np.arctan2(np.sin(a), np.cos(a)), e))
        for a, e in zip(angles.T, np.eye(3), strict=True)
    ]
    error = (Rotation.from_euler("XYZ", found).inv() * turn[0] * turn[1] * turn[2]).magnitude()
    assert (error * np.cos(found[:, 1])).max() < 3e-15


@pytest.mark.parametrize("angle", np.linspace(-2.8, 3.2, 13))
def test_a_cranks_angle_is_right_in_every_octant(angle):
    """Counting from another zero shifts it by just as much."""
    pose = random_states("delta")[0]
    travel = {"defaults.actuator.travel": f"[{angle - 3.1}, {angle + 3.1}] rad"}
    q = pmctl.load_rig("delta", travel).mechanism.inverse_kinematics(pose)
    difference = q - rig("delta").mechanism.inverse_kinematics(pose)
    assert max(abs(math.remainder(each, math.tau)) for each in difference.flat) < 1e-14


def test_threads_change_no_bit(monkeypatch):
    states = [repeated(each) for each in random_states("stewart")]
    shared = rig("stewart").mechanism.inverse_dynamics(*states)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert spare_cores() == 1
    assert np.array_equal(rig("stewart").mechanism.inverse_dynamics(*states), shared)


@pytest.mark.parametrize("method", ["inverse_dynamics", "actuator_motion"])
@pytest.mark.parametrize("first", [0, 255, 9001, LONG - 1])
def test_the_first_sample_out_of_reach_is_named(method, first):
    pose, *rates = (repeated(each) for each in random_states("delta"))
    pose[first::300] = [0, 0, -1]
    with pytest.raises(pmctl.KinematicsError, match=r"limb arm1 is \d+ mm short .*z = -1\)") as caught:
        getattr(rig("delta").mechanism, method)(pose, *rates)
    assert caught.value.sample == first


@pytest.mark.parametrize("name", ["stewart", "3rpapar", "delta", "octopod"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_any_value_that_is_not_finite_is_named(name, bad):
    states = [*(repeated(each, 600) for each in random_states(name)), np.zeros((600, 6))]
    for values, label in zip(states, ("pose", "velocity", "acceleration", "wrench"), strict=True):
        for column in range(values.shape[1]):
            good, values[401, column] = values[401, column], bad
            with pytest.raises(pmctl.InputError, match=rf"{label}\[401, {column}\] is {bad}"):
                rig(name).mechanism.inverse_dynamics(*states)
            values[401, column] = good


def test_a_guess_that_is_not_finite_is_named():
    delta = rig("delta").mechanism
    guess = repeated([delta.home], 600)
    guess[599, 0] = np.nan
    with pytest.raises(pmctl.InputError, match=r"guess\[599, 0\] is nan"):
        delta.forward_kinematics(delta.inverse_kinematics(delta.home), guess)


def test_a_running_loop_keeps_its_core(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    cores = len(os.sched_getaffinity(0))
    with pmctl.connect(pmctl.load_rig("delta", {"limits.max_stall": "10 s"}), rate=100):
        assert spare_cores() == max(1, cores - 1)
    assert spare_cores() == cores
