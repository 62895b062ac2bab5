"""Laws that every mechanism obeys, on seeded random states."""

import numpy as np
import pytest

import pmctl
from support import CATALOGUE, CHAINS, OTHERS, assert_close, gradient, random_states, rig, slope, source

pytestmark = pytest.mark.parametrize("name", CATALOGUE + OTHERS + CHAINS)


def times(matrices, vectors):
    return np.einsum("nij,nj->ni", matrices, vectors)


def inner(a, b):
    return np.einsum("ni,ni->n", a, b)


def test_jacobian_is_the_slope_of_inverse_kinematics(name):
    m, (pose, _, _) = rig(name).mechanism, random_states(name)
    assert_close(m.jacobian(pose), gradient(m.inverse_kinematics, pose), 1e-7)


def test_actuator_rates_are_the_slopes_along_the_motion(name):
    m, (pose, v, a) = rig(name).mechanism, random_states(name)

    def at(t):
        return np.array(m.actuator_motion(pose + v * t + a * t**2 / 2, v + a * t, a))

    assert_close(at(0)[1], slope(at)[0], 1e-7)
    assert_close(at(0)[2], slope(at)[1], 1e-7)


def test_forward_dynamics_undoes_inverse_dynamics(name):
    m, (pose, v, a) = rig(name).mechanism, random_states(name)
    wrench = np.random.default_rng(0).normal(size=(len(pose), 6))
    assert_close(m.forward_dynamics(pose, v, m.inverse_dynamics(pose, v, a, wrench), wrench), a, 1e-9)


def test_m_c_and_g_add_up_to_inverse_dynamics(name):
    m, (pose, v, a) = rig(name).mechanism, random_states(name)
    force = times(m.mass_matrix(pose), a) + times(m.coriolis_matrix(pose, v), v) + m.gravity_vector(pose)
    assert_close(times(m.jacobian(pose).mT, m.inverse_dynamics(pose, v, a)), force, 1e-10)


def test_mass_matrix_is_positive_and_its_rate_is_c_plus_c_transposed(name):
    m, (pose, v, _) = rig(name).mechanism, random_states(name)
    coriolis = m.coriolis_matrix(pose, v)
    assert np.linalg.eigvalsh(m.mass_matrix(pose)).min() > 0
    assert_close(coriolis + coriolis.mT, slope(lambda t: m.mass_matrix(pose + v * t)), 1e-6)
    assert not m.coriolis_matrix(pose, 0 * v).any()


def test_actuator_power_is_the_rate_of_energy(name):
    m, (pose, v, a) = rig(name).mechanism, random_states(name)

    def kinetic(t):
        return inner(v + a * t, times(m.mass_matrix(pose + v * t + a * t**2 / 2), v + a * t)) / 2

    power = inner(m.inverse_dynamics(pose, v, a), m.actuator_motion(pose, v, a)[1])
    assert_close(power, slope(kinetic) + inner(m.gravity_vector(pose), v), 1e-7)


def test_gravity_has_a_potential(name):
    m, (pose, _, _) = rig(name).mechanism, random_states(name)
    stiffness = gradient(m.gravity_vector, pose)
    assert_close(stiffness, stiffness.mT, 1e-6)


def test_an_accelerating_base_feels_like_gravity(name):
    state = random_states(name)
    weightless = pmctl.load_rig(source(name), {"gravity": "[0, 0, 0] m/s^2"}).mechanism
    tilted = pmctl.load_rig(source(name), {"gravity": "[-1, 2, -3] m/s^2"}).mechanism
    force, _ = weightless._on_moving_base(*state, [1, -2, 3, 0, 0, 0, 0, 0, 0])
    assert_close(force, times(tilted.jacobian(state[0]).mT, tilted.inverse_dynamics(*state)), 1e-10)


def test_a_turning_base_obeys_lagrange_and_euler(name):
    m = pmctl.load_rig(source(name), {"gravity": "[0, 0, 0] m/s^2"}).mechanism
    pose, v, a = random_states(name, 5)
    omega, alpha = np.random.default_rng(1).normal(size=(2, 5, 3)) * 3
    dof = pose.shape[1]

    def loads(pose, velocity, acceleration, omega, alpha):
        base = np.concatenate([0 * omega, omega, alpha], axis=-1)
        force, carried = m._on_moving_base(pose, velocity, acceleration, base)
        return np.hstack([force, carried[:, 3:]])

    def momenta(pose, t=0):
        """Those of the pose and of the base's turning: the loads that would build up the speeds in 1 s."""
        return loads(pose, 0 * v, v + a * t, 0 * omega, omega + alpha * t)

    expected = slope(lambda t: momenta(pose + v * t, t))
    expected[:, :dof] -= gradient(lambda at: inner(momenta(at), np.hstack([v, omega])) / 2, pose)
    expected[:, dof:] += np.cross(omega, momenta(pose)[:, dof:])
    assert_close(loads(pose, v, a, omega, alpha), expected, 1e-6)
