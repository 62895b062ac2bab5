"""Forward kinematics and the singularity margin."""

import numpy as np
import pytest

import pmctl
from support import CATALOGUE, CHAINS, OTHERS, assert_close, random_states, rig


@pytest.mark.parametrize("name", CATALOGUE + OTHERS + CHAINS)
def test_forward_kinematics_undoes_inverse_kinematics(name):
    m, (pose, _, _) = rig(name).mechanism, random_states(name, 300)
    q = m.inverse_kinematics(pose)
    for guess in (None, pose[::-1], pose + 100):  # cold, far off, and out of reach
        assert_close(m.forward_kinematics(q, guess), pose, 1e-11)


def test_a_guess_in_another_assembly_mode_does_not_lead_there():
    m, mirror = rig("3rpapar").mechanism, [-2.237e-3, 13.756e-3, 0.11, 0.2654]
    q = m.inverse_kinematics(m.home)
    assert m.inverse_kinematics(mirror) == pytest.approx(q, abs=1e-6)
    assert m.forward_kinematics(q, guess=mirror) == pytest.approx(m.home, abs=1e-12)


@pytest.mark.parametrize("name", ["stewart", "hexa"])
def test_no_guess_however_wild_changes_the_answer(name):
    m, (pose, _, _) = rig(name).mechanism, random_states(name, 2000)
    guess = np.random.default_rng(3).uniform(-1, 1, pose.shape) * [0.2, 0.2, 0.5, 7, 7, 7]
    assert_close(m.forward_kinematics(m.inverse_kinematics(pose), guess), pose, 1e-11)


def test_readings_that_no_pose_fits_are_an_error():
    with pytest.raises(pmctl.KinematicsError, match=r"no pose .* residual stays at \d"):
        rig("stewart").mechanism.forward_kinematics([0.1, 0.9, 0.4, 0.4, 0.4, 0.4])


def test_redundant_actuators_that_disagree_are_an_error():
    m = rig("octopod").mechanism
    with pytest.raises(pmctl.KinematicsError, match=r"disagree.* residual of \d"):
        m.forward_kinematics(m.inverse_kinematics(m.home) + 0.002 * np.eye(8)[0])


@pytest.mark.parametrize(
    ("name", "singular"),
    [
        ("3rpapar", [0.01, -0.005, 0.12, 0]),
        ("2t1r", [0, 0.045, -np.arctan(35 / 60)]),
        ("stewart", [0, 0, 0.35, 0, 0, np.pi / 2]),  # Fichter's
    ],
)
def test_margin_changes_sign_at_known_singularities(name, singular):
    m = rig(name).mechanism
    beyond = 0.02 * np.sign(singular[-1] - m.home[-1]) * np.eye(len(singular))[-1]
    before, at, after = m.singularity_margin([singular - beyond, singular, singular + beyond])
    assert before > 1e-3
    assert abs(at) < 1e-9
    assert after < -1e-3


def test_margin_vanishes_where_a_limb_is_stretched():
    assert 0 < rig("2t1r").mechanism.singularity_margin([0, 0.0538 - 1e-9, 0.2]) < 1e-3
