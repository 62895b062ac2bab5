"""The formulas of the manual's page on the mathematics, evaluated in NumPy, against the public API.

The dimensions are copied from the catalogue's rig files.
"""

import numpy as np
import pytest
from numpy.linalg import norm, pinv
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import pmctl
from support import HERE

CATALOGUE = HERE.parent / "config"
X, Y, Z = np.eye(3)
WRENCH = np.array([3.0, -2.0, 5.0, 0.2, -0.1, 0.3])


def rotation(axes, angles, degrees=False):
    return Rotation.from_euler(axes, angles, degrees).as_matrix()


def polar(radius, azimuth):
    return radius * rotation("Z", azimuth, degrees=True) @ X


def near_home(rig, overrides=None):
    """A mechanism, and a pose, a velocity and an acceleration with no symmetry."""
    mechanism = pmctl.load_rig(rig, overrides).mechanism
    offset, velocity, acceleration = np.random.default_rng(1).uniform(-1, 1, (3, len(mechanism.home)))
    return mechanism, mechanism.home + 0.01 * offset, velocity, acceleration


def inverse_condition_number(matrix):
    return matrix.shape[1] / (norm(matrix) * norm(pinv(matrix)))


def test_struts():
    mechanism, pose, _, _ = near_home("stewart")
    R = rotation("XYZ", pose[3:])
    T = np.eye(6)
    T[3:, 3:] = np.column_stack([X, rotation("X", pose[3]) @ Y, rotation("XY", pose[3:5]) @ Z])
    legs = [(azimuth, side) for azimuth in (0, 120, 240) for side in (-1, 1)]
    arms = np.array([R @ polar(0.2, azimuth + 50 * side) for azimuth, side in legs])
    struts = pose[:3] + arms - [polar(0.3, azimuth + 10 * side) for azimuth, side in legs]
    q = norm(struts, axis=1)
    h = struts / q[:, None]
    J = np.hstack([h, np.cross(arms, h)]) @ T

    assert_allclose(mechanism.tip_jacobian(pose), T, atol=1e-12)
    assert_allclose(mechanism.inverse_kinematics(pose), q, atol=1e-12)
    assert_allclose(mechanism.jacobian(pose), J, atol=1e-12)
    scaled = J / [1, 1, 1, 0.2, 0.2, 0.2]
    assert_allclose(mechanism.singularity_margin(pose), inverse_condition_number(scaled), atol=1e-12)


def slider(r, azimuth):
    """Of the linear Delta. Returns q, the link's vector r - k, and dk/dq."""
    o = polar(0.17, azimuth)
    q = Z @ (r - o) + np.sqrt(0.3**2 - norm(np.cross(Z, r - o)) ** 2)
    return q, r - o - q * Z, Z


def crank(r, azimuth):
    """Likewise, of the Delta."""
    o, e1, c = polar(0.15, azimuth), polar(1, azimuth), 0.2
    e2 = np.cross(polar(1, azimuth + 90), e1)
    A, B, D = e1 @ (r - o), e2 @ (r - o), (norm(r - o) ** 2 + c**2 - 0.45**2) / (2 * c)
    q = np.arctan2(B, A) - np.arccos(D / np.hypot(A, B))
    return q, r - o - c * (e1 * np.cos(q) + e2 * np.sin(q)), c * (e2 * np.cos(q) - e1 * np.sin(q))


@pytest.mark.parametrize(
    ("limb", "rig", "radius", "azimuths", "pose"),
    [
        (crank, "delta", 0.04, (0, 120, 240), [0.05, -0.02, -0.4]),
        (crank, "delta", 0.04, (0, 120, 240), [0.01, -0.02, -0.63]),  # nearly stretched
        (slider, "templates/linear-delta", 0.03, (90, 210, 330), [0.05, -0.02, 0.1]),
        (slider, "templates/linear-delta", 0.03, (90, 210, 330), [0.01, -0.155, 0.1]),
    ],
)
def test_sliders_and_cranks(limb, rig, radius, azimuths, pose):
    mechanism = pmctl.load_rig(CATALOGUE / f"{rig}.toml").mechanism
    solved = [limb(pose + polar(radius, azimuth), azimuth) for azimuth in azimuths]
    J = np.array([link / (link @ path) for _, link, path in solved])
    margins = [abs(link @ path) / (norm(link) * norm(path)) for _, link, path in solved]

    assert_allclose(mechanism.inverse_kinematics(pose), [q for q, _, _ in solved], atol=1e-12)
    assert_allclose(mechanism.jacobian(pose), J, atol=1e-11)
    assert_allclose(
        mechanism.singularity_margin(pose), min(*margins, inverse_condition_number(J)), atol=1e-12
    )


@pytest.mark.parametrize("rig", ["stewart", "6dof-1a2c", "4sps-sp-x3"])
def test_the_equation_of_motion_and_the_least_norm_forces(rig):
    m, pose, velocity, acceleration = near_home(rig)
    J, T = m.jacobian(pose), m.tip_jacobian(pose)
    Q = m.mass_matrix(pose) @ acceleration + m.coriolis_matrix(pose, velocity) @ velocity
    Q += m.gravity_vector(pose) - T.T @ WRENCH
    assert_allclose(m.inverse_dynamics(pose, velocity, acceleration, WRENCH), pinv(J.T) @ Q, rtol=1e-8)


def test_virtual_work_of_the_platform():
    massless = {f"defaults.limb.{link}.mass": "0 kg" for link in ("cylinder", "piston")}
    m, pose, velocity, acceleration = near_home("stewart", massless)
    _, twist, rate = m.tip_motion(pose, velocity, acceleration)
    R, omega, omega_rate = rotation("XYZ", pose[3:]), twist[3:], rate[3:]
    arm, inertia = R @ [0, 0, 0.02], R @ np.diag([0.035, 0.035, 0.065]) @ R.T
    force = 3.0 * (rate[:3] + np.cross(omega_rate, arm) + np.cross(omega, np.cross(omega, arm)) + 9.81 * Z)
    moment = inertia @ omega_rate + np.cross(omega, inertia @ omega) + np.cross(arm, force)
    Q = m.tip_jacobian(pose).T @ np.concatenate([force, moment])
    assert_allclose(m.jacobian(pose).T @ m.inverse_dynamics(pose, velocity, acceleration), Q, atol=1e-11)


def test_the_tip_of_a_stack_of_tilt_and_torsion_platforms():
    mounts = {"m1": ([0, 0, 0], 0), "m2": ([10, 20, 30], 40), "m3": ([0, -15, 5], -25)}
    overrides = {}
    for name, (origin, azimuth) in mounts.items():
        overrides |= {f"modules.{name}.origin": f"{origin} mm", f"modules.{name}.azimuth": f"{azimuth} deg"}
    mechanism, pose, _, _ = near_home("4sps-sp-x3", overrides)

    P, U = np.zeros(3), np.eye(3)
    for (*p, sigma), (origin, azimuth) in zip(pose.reshape(3, 4), mounts.values(), strict=True):
        tilt = Rotation.align_vectors([p], [Z])[0].as_matrix()
        mount = rotation("Z", azimuth, degrees=True)
        P, U = P + U @ (np.divide(origin, 1000) + mount @ p), U @ mount @ tilt @ rotation("Z", sigma)
    assert_allclose(mechanism.tip_pose(pose), [*P, *Rotation.from_matrix(U).as_euler("XYZ")], atol=1e-12)


def test_the_actuator_model_gives_the_peak_forces_of_the_preflight_check():
    rig = pmctl.load_rig("delta")
    motion = pmctl.motions.point_to_point(rig.mechanism.home, [0.1, 0.05, -0.42], duration=0.3)
    state = motion.sample(np.linspace(0, 0.3, 3001))
    _, qd, qdd = rig.mechanism.actuator_motion(*state)
    tau_a = 10**2 * 200e-7 * qdd + 0.08 * np.tanh(qd / (0.002 * 15)) + 0.02 * qd
    expected = np.abs(rig.mechanism.inverse_dynamics(*state) + tau_a).max(axis=0)
    peaks = [each["peak_force"] for each in pmctl.check(rig, motion)["actuators"].values()]
    assert_allclose(peaks, expected, rtol=1e-4)


def test_the_wrench_estimate_reads_zero_in_constrained_directions():
    overrides = {
        "simulation.push": {
            "force": f"{WRENCH[:3].tolist()} N",
            "moment": f"{WRENCH[3:].tolist()} N m",
            "at": "0.2 s",
        },
        "simulation.mass_error": 0,
        "simulation.encoder_scale": 0,
        "defaults.actuator.coulomb_friction": "0 N m",
    }
    rig = pmctl.load_rig("delta", overrides)
    with pmctl.connect(rig, fast=True) as robot:
        robot.sleep(0.8)
        state = robot.state
    T = rig.mechanism.tip_jacobian(state.pose)
    assert_allclose(state.wrench, pinv(T.T) @ T.T @ WRENCH, atol=1e-3)
