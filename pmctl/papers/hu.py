"""Hu et al. (2012): forward kinematics of a 4-SPS+SP module by elimination."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike, NDArray

from pmctl._arrays import vector, within
from pmctl._errors import KinematicsError

__all__ = ["forward_solutions"]


def forward_solutions(
    q: ArrayLike, base: float = 0.5, length: float = 0.45, width: float = 0.4
) -> dict[str, NDArray[np.complex128]]:
    """Return all 16 solutions of the forward kinematics. The default sizes are those of `4sps-sp`.

    Args:
        q: The four leg lengths, in m.
        base: The side of the square base, in m.
        length: The side of the platform along x, in m.
        width: The side of the platform along y, in m.

    Returns:
        Complex arrays with one row for each solution: `alpha`, `beta` and `lambda`, the angles of the
        rotation Rz Ry Rz; `t`, which is tan(beta / 2); `r0`, the length of the passive leg; and the `pose`
        (x, y, z, sigma). The real solutions come first, in order of increasing tilt.

    Raises:
        KinematicsError: The tilt is zero, where the elimination is undefined.
    """
    r1, r2, r3, r4 = vector("q", q, 4) ** 2
    side, l1, l2 = (
        within(name, size, 1e-6, 1e6, "m")
        for name, size in (("base", base), ("length", length), ("width", width))
    )
    x, y = (r3 + r4 - r1 - r2) / (4 * side), (r1 + r4 - r2 - r3) / (4 * side)
    if (offset := np.hypot(x, y)) < 1e-9 * side:
        raise KinematicsError("the elimination is undefined at zero tilt; use pmctl.analysis.assembly_modes")
    alpha = np.arctan2(y, x)
    ca, sa = x / offset, y / offset

    # Two equations are left, each a cos(lambda) + b sin(lambda) = c. With s = t^2, they have
    # cos(beta) = (1 - s) / (1 + s) and r0 = offset (1 + s) / (2 t). Times 1 + s and s (1 + s):
    s = Polynomial([0, 1])
    cosine, one = 1 - s, 1 + s
    a1, b1 = sa * (l1 * cosine - l2 * one), ca * (l1 * one - l2 * cosine)
    c1 = one * (r1 - r2 + r3 - r4) / (2 * side)
    a2, b2 = ca * (l1 * cosine + l2 * one), -sa * (l1 * one + l2 * cosine)
    c2 = one * (s * (2 * side**2 + l1**2 + l2**2 - r1 - r2 - r3 - r4) + (offset * one) ** 2) / (2 * side)

    # Cramer's rule gives the cosine and the sine, whose squares add up to one: degree 8 in s.
    along, across, determinant = s * c1 * b2 - c2 * b1, a1 * c2 - s * a2 * c1, s * (a1 * b2 - a2 * b1)
    roots = np.sqrt((along**2 + across**2 - determinant**2).roots().astype(complex))
    t = np.array(
        sorted([*roots, *-roots], key=lambda t: (abs(t.imag) > 1e-9, round(abs(t), 9), -t.real, -t.imag))
    )
    beta, r0 = 2 * np.arctan(t), offset * (1 + t**2) / (2 * t)
    spin = -1j * np.log((along(t**2) + 1j * across(t**2)) / determinant(t**2))
    sigma = -1j * np.log(np.exp(1j * (alpha + spin)))
    pose = np.column_stack([x + 0 * t, y + 0 * t, r0 * np.cos(beta), sigma])
    return {"t": t, "alpha": alpha + 0 * t, "beta": beta, "lambda": spin, "r0": r0, "pose": pose}
