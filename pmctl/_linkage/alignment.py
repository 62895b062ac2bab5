"""Make axes that are nearly parallel, or that nearly meet, do so exactly.

An overconstrained linkage moves only if its geometry is exact, and numbers typed to four digits are not.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmctl._arrays import Array
from pmctl._linkage.parts import unit

_EXACT = 1e-12


@dataclass(eq=False)
class Outline:
    """A chain's joints in base axes, in a posture in which the platform is not rotated."""

    kinds: list[str]
    points: Array
    """A row for each joint."""
    axes: Array
    """Two rows for each joint. Unused rows are zero."""
    attachment: Array

    def directions(self, kinds: str) -> list[Array]:
        """Views of the axes of these kinds of joint."""
        own = [axes for kind, axes in zip(self.kinds, self.axes, strict=True) if kind in kinds]
        return [axis for axes in own for axis in axes if axis.any()]


def align(chains: Sequence[Outline], angle: float, length: float, slides: Sequence[int]) -> None:
    """In place, where that changes no axis by more than `angle` and no point by more than `length`.

    `slides` are the base axes along which the platform's type lets it move.
    """
    _make_parallel([axis for chain in chains for axis in chain.directions("RPU")], angle)
    _make_planar(chains, angle, length, slides)
    _make_spherical(chains, length)


def _sine(first: Array, second: Array) -> float:
    return float(np.linalg.norm(np.cross(first, second)))


def _make_parallel(axes: list[Array], angle: float) -> None:
    groups: list[list[Array]] = []
    for axis in axes:
        if (group := next((each for each in groups if _sine(each[0], axis) < angle), None)) is None:
            groups.append(group := [])
        group.append(axis)
    for group in groups:
        mean = unit(sum(np.sign(axis @ group[0]) * axis for axis in group))
        nearest = np.eye(3)[np.abs(mean).argmax()]
        common = nearest if all(_sine(nearest, axis) < angle for axis in group) else mean
        for axis in group:
            axis[:] = np.sign(axis @ common) * common


def _make_planar(chains: Sequence[Outline], angle: float, length: float, slides: Sequence[int]) -> None:
    """A planar chain's slides are at right angles to its hinges. It holds the platform at a fixed height
    along them, and all chains with the same normal must agree on that."""
    groups: dict[tuple[float, ...], list[Outline]] = defaultdict(list)
    for chain in chains:
        hinges, rails = chain.directions("RU"), chain.directions("P")
        if not hinges or "S" in chain.kinds[:-1] or any(_sine(hinges[0], each) > _EXACT for each in hinges):
            continue
        normal = hinges[0] * np.sign(hinges[0][np.abs(hinges[0]).argmax()])
        for rail in rails:
            if abs(rail @ normal) < angle:
                rail[:] = unit(rail - (rail @ normal) * normal)
        if all(abs(rail @ normal) < _EXACT for rail in rails):
            groups[tuple(normal)].append(chain)

    for key, group in groups.items():
        normal = np.array(key)
        heights = [normal @ (chain.points[-1] - chain.attachment) for chain in group]
        common = np.median(heights) if normal[list(slides)].any() else 0.0
        for chain, height in zip(group, heights, strict=True):
            if abs(common - height) < length:
                chain.points += (common - height) * normal


def _make_spherical(chains: Sequence[Outline], length: float) -> None:
    """All axes pass through one centre, which is also one point of the platform. The axes keep their
    directions, since those alone set the kinematics."""
    group = [
        chain
        for chain in chains
        if "P" not in chain.kinds and (len(chain.kinds) == 1 or _centre([chain], length) is not None)
    ]
    if len(group) < 2 or (centre := _centre(group, length)) is None:
        return
    points = [chain.points - _offsets(chain, centre) for chain in group]
    on_platform = np.array(
        [chain.attachment + centre - each[-1] for chain, each in zip(group, points, strict=True)]
    )
    for common in (np.zeros(3), np.median(on_platform, axis=0)):
        if np.linalg.norm(on_platform - common, axis=1).max() < length:
            for chain, moved, own in zip(group, points, on_platform, strict=True):
                chain.points, chain.attachment = moved, chain.attachment + common - own
            return


def _projectors(chain: Outline) -> Array:
    """For each joint, the projector onto the directions in which it can miss a point. A hinge is a line."""
    is_hinge = np.array([kind == "R" for kind in chain.kinds])[:, None]
    lines = chain.axes[:, 0] * is_hinge
    projectors: Array = np.eye(3) - lines[:, :, None] * lines[:, None, :]
    return projectors


def _offsets(chain: Outline, centre: Array) -> Array:
    offsets: Array = np.einsum("jab,jb->ja", _projectors(chain), chain.points - centre)
    return offsets


def _centre(chains: Sequence[Outline], length: float) -> Array | None:
    """A point within `length` of all their joints: the origin, or else the least-squares point."""
    projectors = np.concatenate([_projectors(chain) for chain in chains])
    points = np.concatenate([chain.points for chain in chains])
    nearest, _, rank, _ = np.linalg.lstsq(
        projectors.sum(axis=0), np.einsum("jab,jb->a", projectors, points), rcond=1e-9
    )
    for centre in (np.zeros(3), nearest) if rank == 3 else ():
        if all(np.linalg.norm(_offsets(chain, centre), axis=1).max() < length for chain in chains):
            return np.asarray(centre, float)
    return None
