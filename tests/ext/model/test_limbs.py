"""Rigs outside the catalogue, against geometry and energy written out here."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pmctl
from support import assert_close, gradient, random_states, rig, slope, source

UP = np.array([0.0, 0, 1])


def turned(vector, degrees):
    return Rotation.from_euler("z", degrees, degrees=True).apply(vector)


def hexa_rods(pose, q):
    """(mass, one end, the other end) of each rod, and the links' lengths."""
    cranks, links = [], []
    for angle, (azimuth, side) in zip(q, [(a, s) for a in (0, 120, 240) for s in (-1, 1)], strict=True):
        hip = turned([0.15, 0.04 * side, 0], azimuth)
        knee = hip + 0.2 * turned([np.cos(angle), 0, -np.sin(angle)], azimuth)
        ankle = pose[:3] + Rotation.from_euler("XYZ", pose[3:]).apply(turned([0.08, 0.08 * side, 0], azimuth))
        cranks.append((0.3, hip, knee))
        links.append((0.06, knee, ankle))
    return [*cranks, *links, (1.0, pose[:3], pose[:3])], [np.linalg.norm(a - b) / 0.45 for _, a, b in links]


def linear_delta_rods(pose, q):
    sliders = [turned([0.17, 0, height], azimuth) for height, azimuth in zip(q, (90, 210, 330), strict=True)]
    links = [(0.04, at, pose + 0.03 / 0.17 * at * [1, 1, 0]) for at in sliders]
    masses = [(0.3, pose, pose), *((0.1, at, at) for at in sliders)]
    return [*links, *masses], [np.linalg.norm(a - b) / 0.3 for _, a, b in links]


@pytest.mark.parametrize(("name", "rods"), [("hexa", hexa_rods), ("linear_delta", linear_delta_rods)])
def test_links_close_and_energies_agree(name, rods):
    m = pmctl.load_rig(source(name), {"platform.inertia": "[0, 0, 0] kg m^2"}).mechanism

    def ends(pose):
        return np.array([[a, b] for _, a, b in rods(pose, m.inverse_kinematics(pose))[0]])

    for pose, v, _ in zip(*random_states(name, 4), strict=True):
        bodies, stretch = rods(pose, m.inverse_kinematics(pose))
        mass = np.array([body[0] for body in bodies])
        assert stretch == pytest.approx([1] * len(stretch), abs=1e-12)

        weight = gradient(lambda at, mass=mass: 9.81 * mass @ ends(at).mean(axis=1) @ UP, pose)
        assert_close(m.gravity_vector(pose), weight, 1e-7)

        # A uniform rod whose ends move at a and b has the energy m (a.a + a.b + b.b) / 6.
        a, b = slope(lambda t, pose=pose, v=v: ends(pose + v * t)).swapaxes(0, 1)
        assert v @ m.mass_matrix(pose) @ v / 2 == pytest.approx(
            mass @ (a * a + a * b + b * b).sum(1) / 6, 1e-7
        )


@pytest.mark.parametrize("name", ["delta4", "octopod"])
def test_redundant_actuators_do_not_fight(name):
    m, state = rig(name).mechanism, random_states(name)
    jacobian, tau = m.jacobian(state[0]), m.inverse_dynamics(*state)
    assert_close((jacobian @ np.linalg.pinv(jacobian) @ tau[..., None])[..., 0], tau, 1e-10)


def test_a_crank_passes_half_a_turn_without_a_jump():
    # The same Delta, with its angles counted from the inward direction.
    overrides = {"defaults.limb.zero_direction": [-1, 0, 0], "defaults.actuator.travel": "[135, 270] deg"}
    poses = np.linspace([0, 0, -0.28], [0, 0, -0.45], 50)
    q = pmctl.load_rig("delta", overrides).mechanism.inverse_kinematics(poses)
    assert q.min() < np.pi < q.max()
    assert_close(q, rig("delta").mechanism.inverse_kinematics(poses) + np.pi, 1e-14)
