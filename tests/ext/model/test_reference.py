"""The kernels against independently computed vectors, and against the papers."""

import numpy as np
import pytest

import pmctl
from support import CATALOGUE, assert_close, reference, rig


@pytest.mark.parametrize("name", CATALOGUE)
def test_reference_vectors(name):
    m, ref = rig(name).mechanism, reference(name)
    state = ref["pose"], ref["velocity"], ref["acceleration"]
    assert list(m.pose_names) == ref["pose_names"]
    assert list(m.actuator_names) == ref["actuator_names"]
    assert_close(m.home, ref["home"], 1e-15)

    assert_close(m.inverse_kinematics(ref["pose"]), ref["q"], 1e-9)
    assert_close(m.forward_kinematics(ref["q"]), ref["pose"], 1e-9)
    assert_close(m.jacobian(ref["pose"]), ref["jacobian"], 1e-9)
    assert_close(m.inverse_dynamics(*state, ref["wrench"]), ref["tau"], 1e-9)
    for ours, key in zip(m.actuator_motion(*state), ("q", "qd", "qdd"), strict=True):
        assert_close(ours, ref[key], 1e-9)

    # Some cases are at rest, so this one is relative to the largest acceleration of all.
    acceleration = m.forward_dynamics(*state[:2], ref["tau"], ref["wrench"])
    assert_close(acceleration.ravel(), ref["acceleration"].ravel(), 1e-9)


def test_zhao_table_4():
    m = rig("3rpapar").mechanism
    state = pmctl.load_motion("3rpapar", "zhao").sample(2.0)
    length, speed, acceleration = 1e3 * np.array(m.actuator_motion(*state))
    force = m.inverse_dynamics(*state, wrench=[25, 25, 50, 0, 0, 0.025])

    # As printed: a simulated value, within the error that the paper gives for it and its own rounding.
    assert length[0] == pytest.approx(61.9, abs=0.05)
    assert speed[0] == pytest.approx(0.784, abs=1.79e-3 + 0.5e-3)
    assert acceleration[2] - 0.213 == pytest.approx(19, abs=0.05)
    assert -force[1] == pytest.approx(-32.2, abs=0.05)  # the paper counts tension as positive

    # All sixteen, recomputed independently, to their last digit.
    assert length == pytest.approx([61.9169, 56.2651, 77.2962, 63.1646], abs=5e-5)
    assert speed == pytest.approx([0.78584, 7.54260, 17.14651, 5.91816], abs=5e-6)
    assert acceleration == pytest.approx([8.3940, 11.6112, 19.2251, 8.2044], abs=5e-5)
    assert force == pytest.approx([120.3606, 32.24995, -39.3268, -244.1562], abs=1e-4)


@pytest.mark.parametrize(
    ("t", "z", "alpha", "millinewtons"),
    [
        (2, 51.447471, 0.284399, [37.741139, -16.001399, -21.739033]),
        (3, 49.018367, 0.289114, [55.041645, -25.342024, -29.697938]),
        (np.pi, 48.967166, 0.289246, [55.372252, -25.525456, -29.845096]),
    ],
)
def test_wang_motion(t, z, alpha, millinewtons):
    state = pmctl.load_motion("2t1r", "wang").sample(t - 1.5)
    assert state[0] * [1e3, 1e3, 1] == pytest.approx([0, z, alpha], abs=1e-6)
    assert 1e3 * rig("2t1r").mechanism.inverse_dynamics(*state) == pytest.approx(millinewtons, abs=1e-6)


def test_ruggiu_motion():
    m, state = rig("4puu").mechanism, pmctl.load_motion("4puu", "ruggiu").sample(1.0)
    assert 1e3 * m.inverse_kinematics(state[0]) == pytest.approx([92.951, 91.669, 120.588, 84.927], abs=5e-4)
    assert m.inverse_dynamics(*state) == pytest.approx([3.118213, 3.274926, 1.371958, 2.634412], abs=5e-7)
