"""Du et al. (2024): the symbolic position analysis of the cube mechanisms, with its misprints corrected.

Never drive a rig with it. Its inverse kinematics ignores the rocker of chain C, and so returns angles for
poses that `6dof-3c`, `6dof-1a2c` and `6dof-2a1c` cannot reach.

`rig` is one of these three names, or "6dof-3a". `q` has the six crank angles, in rad. The results are
complex, because many solutions are not real.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmctl._arrays import Array, finite_array, vector
from pmctl._errors import InputError
from pmctl._files.schema import suggest

__all__ = ["decoupling", "forward", "inverse"]

_Complex = NDArray[np.complex128]
_CHAINS = {"6dof-3a": "AAA", "6dof-3c": "CCC", "6dof-1a2c": "ACC", "6dof-2a1c": "CAA"}
_SIGNS = (1, -1)

# The paper's lengths. Each chain has axes (u, v, w) at the centre of a face of the cube.
_HALF_EDGE, _RADIUS = 0.3, 0.08
_L0, _L1, _L2, _L3, _L5 = 0.1, 0.12, 0.12 * 3**0.5, 0.22, 0.24
_L10, _L11, _L12, _L13, _L14, _L15, _L16 = 0.13, 0.1, 0.12, 0.1, 0.12, 0.15, 0.11
_ORIGINS = _HALF_EDGE * np.array([[1, 0, 1], [1, 1, 0], [0, 1, 1]])
_BALLS = _RADIUS * np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [-0.5, -(0.75**0.5), 0]])


def forward(rig: str, q: ArrayLike) -> dict[str, NDArray[Any]]:
    """Return all 8, 16 or 32 solutions of the forward kinematics. The paper gives none for `6dof-3a`.

    Returns:
        Arrays with one row for each solution. `signs` has the signs of its square roots: one for the loop of
        each chain, then one for the wrist of each chain A. `balls` has the centres of the three ball joints,
        in m. `pose` is the paper's (x, y, z, alpha, beta, gamma), whose formulas lose the signs of alpha and
        beta. `misfit` is how much the platform's sides would have to change, in m: most solutions cannot be
        assembled.
    """
    return _forward(rig, q, misprinted=False)


def inverse(rig: str, pose: ArrayLike) -> list[dict[str, _Complex]]:
    """Return all solutions of the inverse kinematics of each chain, with the positive root first.

    Args:
        pose: (x, y, z, alpha, beta, gamma) in m and rad, or a batch of such poses.

    Returns:
        One dictionary for each chain. `q` has the chain's two angles for each solution. A chain A has 8
        solutions, and also the angle of its `link`. A chain C has 2 solutions, and also the `miss`: how much
        its rocker would have to stretch, in m.
    """
    chains, poses = _chains(rig), finite_array("pose", pose)
    if poses.ndim not in (1, 2) or poses.shape[-1] != 6:
        raise InputError(f"pose has shape {poses.shape}: give x, y, z, alpha, beta and gamma, or a batch")
    from scipy.spatial.transform import Rotation  # slow to import

    turned = Rotation.from_euler("XYZ", poses[..., 3:]).as_matrix() @ _BALLS.T
    roots = []
    for k, kind in enumerate(chains):
        u, v, w = np.moveaxis(np.roll(poses[..., :3] + turned[..., k] - _ORIGINS[k], -k, axis=-1), -1, 0)
        each = (
            [_inverse_a(u, v, w, *signs) for signs in product(_SIGNS, repeat=3)]
            if kind == "A"
            else [_inverse_c(u, v, w, sign) for sign in _SIGNS]
        )
        first, second, third = np.moveaxis(np.array(each), (0, 1), (-1, 0))
        roots.append({"q": np.stack([first, second], axis=-1), "link" if kind == "A" else "miss": third})
    return roots


def decoupling(rig: str, q: ArrayLike) -> NDArray[np.bool_]:
    """Return which actuators (columns) move each ball joint (rows), shape (3, 6).

    It uses the solution with the smallest misfit. If a ball joint depends only on the two actuators of its
    own chain, the paper calls that partial motion decoupling.
    """
    here = forward(rig, q)
    branch = here["misfit"].argmin()
    perturbed = [forward(rig, np.add(q, step))["balls"][branch] for step in 1e-6 * np.eye(6)]
    moves: NDArray[np.bool_] = np.abs(perturbed - here["balls"][branch]).max(axis=-1).T > 1e-12
    return moves


def _chains(rig: str) -> str:
    if not isinstance(rig, str) or rig not in _CHAINS:
        raise InputError(f"the paper has no rig {rig!r}; {suggest(str(rig), _CHAINS)}")
    return _CHAINS[rig]


def _half_angle(a: Any, b: Any, c: Any, sign: int) -> Any:
    """A root of a sin + b cos = c."""
    with np.errstate(all="ignore"):
        return 2 * np.arctan((a + sign * np.sqrt(a * a + b * b - c * c + 0j)) / (b + c))


def _loop_angle(across: Any, apart: Any, coupler: float, rocker: float, sign: int) -> Any:
    return _half_angle(
        2 * coupler * across, -2 * coupler * apart, rocker**2 - coupler**2 - across**2 - apart**2, sign
    )


def _ball_c(turn: Any, crank: Any, sign: int) -> _Complex:
    slope = _loop_angle(_L1 * np.sin(crank), 2 * _L0 - _L1 * np.cos(crank), _L5, _L3, sign) + np.pi / 6
    radius = _L1 * np.sin(crank) + _L2 * np.sin(slope)
    return np.array(
        [radius * np.cos(turn), radius * np.sin(turn), _L0 - _L1 * np.cos(crank) - _L2 * np.cos(slope)]
    )


def _ball_a(first: Any, second: Any, signs: Iterable[int], neighbour: _Complex, misprinted: bool) -> _Complex:
    """Its wrist turns until it is a side of the platform away from a ball joint that is known."""
    loop, wrist = signs
    across, apart = (
        _L11 * np.sin(first) - _L13 * np.sin(second),
        _L10 - _L11 * np.cos(first) - _L13 * np.cos(second),
    )
    link, length = _loop_angle(across, apart, _L12, _L14, loop), _L12 + _L15
    end = np.array(
        [
            0,
            _L11 * np.sin(first) + length * np.sin(link),
            _L10 / 2 - _L11 * np.cos(first) - length * np.cos(link),
        ]
    )
    normal, away = np.array([0, np.cos(link), np.sin(link)]), end - neighbour
    sideways = -2 * _L16 * away[0] * (np.cos(link) if misprinted else 1)  # Eq. 21
    turn = _half_angle(sideways, 2 * _L16 * away @ normal, 3 * _RADIUS**2 - _L16**2 - away @ away, wrist)
    ball: _Complex = end + _L16 * (np.cos(turn) * normal - [np.sin(turn), 0, 0])
    return ball


def _forward(rig: str, q: ArrayLike, misprinted: bool) -> dict[str, NDArray[Any]]:
    chains, angles = _chains(rig), vector("q", q, 6).reshape(3, 2)
    if "C" not in chains:
        raise InputError(
            f"the paper has no symbolic forward position for {rig}; use pmctl.analysis.assembly_modes"
        )
    branches, known = list(product(_SIGNS, repeat=3 + chains.count("A"))), chains.index("C")
    balls = np.zeros((len(branches), 3, 3), complex)
    for signs, centers in zip(branches, balls, strict=True):
        wrists = iter(signs[3:])
        for k in sorted(range(3), key=lambda k: chains[k] == "A"):
            if chains[k] == "C":
                own = _ball_c(angles[k, 0], angles[k, 1], signs[k])
            else:
                neighbour = np.roll(centers[known] - _ORIGINS[k], -k)
                own = _ball_a(angles[k, 0], angles[k, 1], (signs[k], next(wrists)), neighbour, misprinted)
            centers[k] = _ORIGINS[k] + np.roll(own, k)

    sides = np.sqrt(((balls - np.roll(balls, 1, axis=1)) ** 2).sum(axis=-1))
    misfit = np.abs(sides - 3**0.5 * _RADIUS).max(axis=1) + np.abs(balls.imag).max(axis=(1, 2))
    return {"signs": np.array(branches), "balls": balls, "pose": _pose_of(balls), "misfit": misfit}


def _pose_of(balls: _Complex) -> _Complex:
    """Eq. 12. Its alpha is 0 / 0 at beta = 0, and is then taken as zero."""
    center = balls.mean(axis=1)
    (x1, y1, _), (x2, y2, _), (x3, y3, _) = np.moveaxis(balls - center[:, None], 0, -1)
    with np.errstate(all="ignore"):
        gamma = np.arctan((x3 - x2) / (3**0.5 * x1))
        beta = np.arccos(x1 / (_RADIUS * np.cos(gamma)))
        cosine, sine, first, second = np.cos(gamma), np.sin(gamma), 3**0.5 * y1, y2 - y3
        alpha = np.arctan(
            (first * cosine - second * sine) / ((first * sine + second * cosine) * np.sin(beta))
        )
    pose: _Complex = np.nan_to_num(np.column_stack([center, alpha, beta, gamma]))
    return pose


def _inverse_c(u: Array, v: Array, w: Array, sign: int) -> tuple[Any, Any, Any]:
    radius, height = np.hypot(u, v), w - _L0
    crank = _half_angle(-2 * _L1 * radius, 2 * _L1 * height, _L2**2 - _L1**2 - radius**2 - height**2, sign)

    # From the crank's tip, the rocker's joint lies 30 degrees behind the ball joint.
    out, up = (radius - _L1 * np.sin(crank)) / _L2, (height + _L1 * np.cos(crank)) / _L2
    joint_out = _L1 * np.sin(crank) + _L5 * (0.75**0.5 * out + 0.5 * up)
    joint_up = 2 * _L0 - _L1 * np.cos(crank) + _L5 * (0.75**0.5 * up - 0.5 * out)
    return np.arctan2(v, u), crank, np.sqrt(joint_out**2 + joint_up**2) - _L3


def _inverse_a(u: Array, v: Array, w: Array, *signs: int) -> tuple[Any, Any, Any]:
    depth, length = _L10 / 2 - w, _L12 + _L15
    reach = _L16**2 + length**2 - _L11**2 - u**2 - v**2 - depth**2
    first = _half_angle(-2 * _L11 * v, -2 * _L11 * depth, reach, signs[0])
    out, down = _L11 * np.sin(first), _L11 * np.cos(first)
    link = _half_angle(
        2 * _L12 * (out - v), -2 * _L12 * (depth - down), _L15**2 - length**2 - _L12**2, signs[1]
    )
    out, down = out + _L12 * np.sin(link), down + _L12 * np.cos(link) - _L10
    second = _half_angle(-2 * _L13 * out, 2 * _L13 * down, _L14**2 - _L13**2 - out**2 - down**2, signs[2])
    return first, second, link
