"""Wang et al. (2022): the inverse dynamics of the 2T1R, by way of its analytic forward kinematics.

`q`, `qd` and `qdd` are the positions, velocities and accelerations of the three sliders, shape (3,), or a
batch of them. In these coordinates, the forces stay finite at the singular start of the paper's motion.
Slider positions at which the links cannot be joined raise `KinematicsError`.
"""

import numpy as np
from numpy.typing import ArrayLike

from pmctl._arrays import Array, finite_array
from pmctl._errors import InputError, KinematicsError

__all__ = ["forward_kinematics", "inverse_dynamics", "motion"]

# The paper's Table 1. As in the rig `2t1r`, links and platform are assumed to be uniform slender rods.
_LB, _LD, _LC, _LC3, _X3, _PLATFORM = 0.010, 0.017, 0.0438, 0.060, -0.060, 0.054
_SLIDERS, _SUB_PLATFORM = (0.00254, 0.00162, 0.00153), 0.00491
_RODS = (2 * 0.00285, 0.00285, 0.00129, 0.0131)  # the parallelogram, links 2 and 3, the platform
_GRAVITY = np.array([0, 0, -9.81])


def motion(t: ArrayLike) -> tuple[Array, Array, Array]:
    """Return (q, qd, qdd) of the paper's example motion, Eq. 46, at one or more times `t`, in s."""
    angle, amplitude = finite_array("t", t)[..., None], np.array([0.01, -0.01, -0.01])
    swing = amplitude * np.cos(angle)
    return np.array([-0.027, 0.027, 0.014]) + swing, -amplitude * np.sin(angle), -swing


def forward_kinematics(q: ArrayLike) -> Array:
    """Return the pose (y, z, alpha), in m and rad."""
    l1, l2, l3 = np.moveaxis(_samples("q", q), -1, 0)
    with np.errstate(all="ignore"):
        y, height = (l1 + l2) / 2, np.sqrt(_LC**2 - ((l2 - l1) / 2 - _LD) ** 2)
        a, b = 2 * _PLATFORM * height, 2 * _PLATFORM * _X3
        c = _LC3**2 - _PLATFORM**2 - _X3**2 - (y - l3) ** 2 - height**2
        alpha = np.arcsin(c / np.hypot(a, b)) - np.arctan2(b, a)  # of a sin + b cos = c
    return _finite(np.stack([y, _LB + height, alpha], axis=-1))


def inverse_dynamics(q: ArrayLike, qd: ArrayLike, qdd: ArrayLike) -> Array:
    """Return the forces of the three sliders with no external load, in N, by virtual work."""
    try:
        q, qd, qdd = np.broadcast_arrays(_samples("q", q), _samples("qd", qd), _samples("qdd", qdd))
    except ValueError as error:
        raise error if isinstance(error, InputError) else InputError("give batches of one length") from None
    with np.errstate(all="ignore"):
        pulls = _points(q, qd, qdd)[1] - _GRAVITY
        levers = np.array([_points(q, unit + 0 * q, 0 * q)[0] for unit in np.eye(3)])

    # A uniform rod's mass acts on its ends as m [[2, 1], [1, 2]] / 6.
    masses = np.diag([*_SLIDERS, _SUB_PLATFORM, 0])
    for ends, mass in zip(([0, 3], [1, 3], [2, 4], [3, 4]), _RODS, strict=True):
        masses[np.ix_(ends, ends)] += mass * np.array([[2, 1], [1, 2]]) / 6
    return _finite(np.einsum("ij...x,jk,k...x->...i", levers, masses, pulls))


def _points(q: Array, qd: Array, qdd: Array) -> tuple[Array, Array]:
    """Velocities and accelerations of the three sliders, the sub-platform and the platform's far end."""
    (l1, l2, l3), (v1, v2, v3), (a1, a2, a3) = (np.moveaxis(each, -1, 0)[..., None] for each in (q, qd, qdd))
    y, z, alpha = np.moveaxis(forward_kinematics(q), -1, 0)[..., None]
    ex, ey, ez = np.eye(3)

    # The planar links keep their length: spread^2 + height^2 is constant.
    height, spread, parting = z - _LB, (l2 - l1) / 2 - _LD, (v2 - v1) / 2
    rise = -spread * parting / height
    hinge_v = (v1 + v2) / 2 * ey + rise * ez
    hinge_a = (a1 + a2) / 2 * ey - (parting**2 + spread * (a2 - a1) / 2 + rise**2) / height * ez

    # And so does link 3.
    arm, path = (
        _PLATFORM * each
        for each in (np.sin(alpha) * ez - np.cos(alpha) * ex, np.sin(alpha) * ex + np.cos(alpha) * ez)
    )
    link = (y - l3) * ey + height * ez + arm - _X3 * ex
    tilt_rate = -_dot(link, hinge_v - v3 * ey) / _dot(link, path)
    end_v, coasting = hinge_v + tilt_rate * path, hinge_a - tilt_rate**2 * arm
    swing = end_v - v3 * ey
    end_a = coasting - (_dot(link, coasting - a3 * ey) + _dot(swing, swing)) / _dot(link, path) * path
    return np.array([v1 * ey, v2 * ey, v3 * ey, hinge_v, end_v]), np.array(
        [a1 * ey, a2 * ey, a3 * ey, hinge_a, end_a]
    )


def _dot(a: Array, b: Array) -> Array:
    product: Array = (a * b).sum(axis=-1, keepdims=True)
    return product


def _samples(name: str, values: ArrayLike) -> Array:
    array = finite_array(name, values)
    if array.ndim not in (1, 2) or array.shape[-1] != 3:
        raise InputError(f"{name} has shape {array.shape}: give 3 values (l1, l2, l3), or a batch of them")
    return array


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        first = int(np.isfinite(values).all(axis=-1).argmin()) if values.ndim == 2 else None
        raise KinematicsError("the links do not close at these slider positions; give them in metres", first)
    return values
