import math

import numpy as np
import pytest

import pmctl
from pmctl._bridge.axes import Axes
from support import rig


def test_a_screw_and_a_gear_reflect_the_rotor():
    overrides = {"actuators.leg1.gear_ratio": 3, "actuators.leg1.sign": -1}
    leg = pmctl.load_rig("stewart", overrides).actuators[0]
    assert leg.ratio == pytest.approx(-3 * math.tau / 0.01)
    assert leg.armature == pytest.approx(35.5306, rel=1e-5)  # kg
    assert rig("delta").actuators[0].armature == pytest.approx(2e-5 * 10**2)


def test_the_rotor_takes_inertia_and_the_friction_opposes_the_motion():
    qd, qdd = np.array([[2.0, -2, 0]]), np.array([[0.0, 0, 50]])
    assert Axes(rig("delta").actuators).rotor_and_friction_forces(qd, qdd)[0] == pytest.approx(
        [0.12, -0.12, 0.1]
    )
