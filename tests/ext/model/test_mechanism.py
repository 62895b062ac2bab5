"""The kernels' interface: shapes, errors and pickling."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pmctl
from support import CATALOGUE, CHAINS, OTHERS, random_states, rig


def test_one_sample_or_a_batch_in_any_layout():
    m, (pose, v, a) = rig("stewart").mechanism, random_states("stewart", 6)
    tau = m.inverse_dynamics(pose, v, a)
    assert np.array_equal(m.inverse_dynamics(pose[2].tolist(), tuple(v[2]), a[2]), tau[2])
    assert np.array_equal(m.inverse_dynamics(np.asfortranarray(pose), v.tolist(), a.astype(">f8")), tau)
    assert np.array_equal(m.inverse_dynamics(pose[::-2], v[::-2], a[::-2]), tau[::-2])
    assert np.array_equal(m.inverse_dynamics(pose, v[3], a[3])[3], tau[3])  # one sample serves a batch
    assert m.jacobian(pose[:1]).shape == (1, 6, 6)
    assert m.jacobian(pose[:0]).shape == (0, 6, 6)


def test_results_are_the_callers_own():
    m = rig("delta").mechanism
    first = m.inverse_kinematics(m.home)
    m.inverse_kinematics([0.1, 0, -0.4])
    m.home[:] = 0
    assert first == pytest.approx([0.243846] * 3, abs=1e-6)
    assert m.home.tolist() == [0, 0, -0.38]


@pytest.mark.parametrize(
    ("pose", "message"),
    [
        ([0, 0], r"shape \(2,\): give 3 values \(x, y, z\)"),
        (np.zeros((2, 2, 3)), "shape"),
        (0.5, "shape"),
        (None, "shape"),
        ([0, np.nan, -0.4], r"pose\[1\] is nan"),
        ([[0, 0, -0.4], [0, 0, np.inf]], r"pose\[1, 2\] is inf"),
        (["a", "b", "c"], "real numbers"),
        ([[0, 0, 0], [0, 0]], "real numbers"),
        (np.array([0, 0, -0.4j]), "real numbers"),
    ],
)
def test_bad_arguments_are_named(pose, message):
    with pytest.raises(pmctl.InputError, match=message):
        rig("delta").mechanism.inverse_kinematics(pose)


def test_batches_must_have_one_length():
    pose, v, a = random_states("delta", 5)
    with pytest.raises(pmctl.InputError, match="acceleration has 4 samples"):
        rig("delta").mechanism.inverse_dynamics(pose, v, a[:4])


def test_a_hair_past_reach_names_sample_limb_and_shortfall():
    m, lowest = rig("delta").mechanism, -np.sqrt(0.65**2 - 0.11**2)
    assert np.isfinite(m.inverse_kinematics([0, 0, lowest + 1e-9])).all()
    with pytest.raises(pmctl.KinematicsError, match=r"sample 1: limb arm1 is 0\.000986 mm short") as caught:
        m.inverse_kinematics([m.home, [0, 0, lowest - 1e-6]])
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.sample, copy.limb) == (str(caught.value), 1, "arm1")


@pytest.mark.parametrize("name", CATALOGUE + CHAINS)
def test_wild_arguments_give_finite_numbers_or_an_error(name):
    m, random = rig(name).mechanism, np.random.default_rng(2)
    outcomes = set()
    for _ in range(300):
        pose, v, a = random.normal(size=(3, len(m.home))) * 10.0 ** random.choice([-300, -3, 0, 200], (3, 1))
        for method, arguments in (
            (m.inverse_dynamics, (m.home + pose, v, a)),
            (m.forward_dynamics, (m.home + pose, v, np.resize(a, len(m.actuator_names)))),
            (m.forward_kinematics, (np.resize(pose, len(m.actuator_names)), v)),
            (m.tip_jacobian, (m.home + pose,)),
            (m.singularity_margin, (pose,)),
        ):
            try:
                outcomes.add(bool(np.isfinite(method(*arguments)).all()))
            except pmctl.KinematicsError:
                outcomes.add("error")
    assert outcomes == {True, "error"}


def test_forces_at_a_singularity_are_an_error():
    with pytest.raises(pmctl.KinematicsError, match="singular"):
        rig("3rpapar").mechanism.inverse_dynamics([0, 0, 0.11, 0], [0] * 4, [0] * 4)


@pytest.mark.parametrize("name", CATALOGUE + OTHERS)
def test_mechanisms_pickle(name):
    m, state = rig(name).mechanism, random_states(name)
    copy = pickle.loads(pickle.dumps(m))
    assert (copy.pose_names, copy.actuator_names) == (m.pose_names, m.actuator_names)
    assert np.array_equal(copy.home, m.home)
    assert np.array_equal(copy.inverse_dynamics(*state), m.inverse_dynamics(*state))


def test_threads_can_share_a_mechanism():
    m, states = rig("stewart").mechanism, np.array(random_states("stewart", 40_000))
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda part: m.inverse_dynamics(*part), np.split(states, 4, axis=1)))
    assert np.array_equal(np.concatenate(parts), m.inverse_dynamics(*states))
