"""What to draw for a linkage's bodies and joints, and where that is at a pose."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import ConvexHull

from pmctl._arrays import Array
from pmctl._linkage.layout import Layout
from pmctl._linkage.parts import Joint, Part
from pmctl._rig.rig import Rig, linkage_of

Colour = tuple[int, int, int]
Anchor = tuple[int, Array]
"""A node of the solver's tree, and a point on it as drawn."""

_LINK, _DRIVEN, _JOINT = (140, 152, 168), (232, 104, 10), (52, 62, 76)
_FRAME, _PLATFORM = (96, 110, 128), (20, 92, 196)
_ROD = 0.02  # of the linkage's size: a link's radius
_FLAT = 0.1  # a body whose joints lie this near a plane, for its width, is a plate


@dataclass(frozen=True)
class Rod:
    """It stretches if its ends are on two bodies."""

    start: Anchor
    end: Anchor
    radius: float
    colour: Colour


@dataclass(frozen=True)
class Ball:
    at: Anchor
    radius: float
    colour: Colour


@dataclass(frozen=True)
class Plate:
    node: int
    vertices: Array
    faces: NDArray[np.intp]
    colour: Colour


@dataclass(frozen=True)
class BodyPoses:
    """Each node's rotation and shift from the drawing."""

    rotations: Array
    shifts: Array

    def place(self, anchors: list[Anchor]) -> Array:
        nodes, points = [node for node, _ in anchors], np.reshape([point for _, point in anchors], (-1, 3))
        return np.asarray(np.einsum("nij,nj->ni", self.rotations[nodes], points) + self.shifts[nodes])


class Shapes:
    """The shapes are derived from the linkage alone, so they work for any type of limb."""

    def __init__(self, rig: Rig) -> None:
        linkage = linkage_of(rig)
        self._layout, self._travel = Layout(linkage), {each.name: each.travel for each in rig.actuators}
        self._solver = self._layout.solver(dict.fromkeys(rig.mechanism.actuator_names, 0.0))
        self.radius, self.gravity = _ROD * linkage.size, linkage.gravity
        nodes = 1 + len(self._layout.freedoms)
        self.home = BodyPoses(np.tile(np.eye(3), (nodes, 1, 1)), np.zeros((nodes, 3)))
        self.rods: list[Rod] = []
        self.balls: list[Ball] = []
        self.plates: list[Plate] = []
        top, self.tip_at_home = linkage.platforms[-1]
        self.tip: Anchor = self._layout.node[top], self.tip_at_home.shift

        # The joint positions on each body. A platform's free joint or guide is virtual, and is not drawn.
        self._joint_points: dict[Part, list[Array]] = {part: [] for part in self._layout.node}
        self._plate_colours = {linkage.ground: _FRAME} | {part: _PLATFORM for part, _ in linkage.platforms}
        self._has_rails = False
        joints = [joint for joint in linkage.joints if joint.pair.kind not in ("free", "guide")]
        for joint in joints:
            self._add_joint(joint)
        for part, at in linkage.platforms:  # a stalk leads to an origin that is off the platform
            node, middle = self._layout.node[part], np.mean(self._joint_points[part] or [at.shift], axis=0)
            self.rods.append(Rod((node, middle), (node, at.shift), 0.7 * self.radius, _PLATFORM))
        driven = {joint.child for joint in joints if joint.pair.actuator and joint.pair.kind == "R"}
        for part in self._joint_points:
            if part in self._plate_colours:
                self._add_base_or_platform(part)
            else:
                self._add_link(part, _DRIVEN if part in driven else _LINK)

    def body_poses(self, pose: Array) -> BodyPoses | None:
        """None if the loops do not close there."""
        still = np.zeros(len(pose))
        if not (np.isfinite(pose).all() and self._solver.follow(np.array(pose, float), still, still)):
            return None
        return BodyPoses(*self._layout.tree.snapshot()[:2])

    def _add_joint(self, joint: Joint) -> None:
        pair, point, radius = joint.pair, joint.pair.point, self.radius
        parent, child = self._layout.node[joint.parent], self._layout.node[joint.child]
        colour = _DRIVEN if pair.actuator else _JOINT
        self._joint_points[joint.child].append(point)
        if pair.kind == "P" and joint.parent in self._plate_colours:  # a carriage on a rail
            axis, reach = pair.axes[0], 8 * radius
            travel = (
                np.subtract(self._travel[pair.actuator], pair.drawn[0]) if pair.actuator else (-reach, reach)
            )
            ends = [point + each * axis for each in travel]
            self.rods.append(Rod((parent, ends[0]), (parent, ends[1]), 0.8 * radius, _FRAME))
            self.rods.append(self._short_cylinder(child, point, axis, 3.0, 2.2, colour))
            self._joint_points[joint.parent] += ends
            self._has_rails = True
        elif pair.kind == "P":  # a telescope
            foot = (
                parent,
                self._joint_points[joint.parent][0] if self._joint_points[joint.parent] else point,
            )
            self.rods.append(Rod(foot, (child, point), radius, _LINK))
            for start, end in _rods_of(joint.parent):
                self.rods.append(Rod((parent, start), (parent, end), 1.7 * radius, colour))
        else:
            self._joint_points[joint.parent].append(point)
            if pair.kind == "R":
                size = (3.0, 2.8) if pair.actuator else (1.9, 1.5)
                self.rods.append(self._short_cylinder(parent, point, pair.axes[0], *size, colour))
            elif pair.kind != "weld":
                self.balls.append(Ball((parent, point), 2 * radius, colour))

    def _short_cylinder(
        self, node: int, middle: Array, axis: Array, half: float, radius: float, colour: Colour
    ) -> Rod:
        """Its sizes are multiples of a link's radius."""
        reach = half * self.radius * axis
        return Rod((node, middle - reach), (node, middle + reach), radius * self.radius, colour)

    def _add_link(self, part: Part, colour: Colour) -> None:
        """Its own rods, and a spur to each joint that lies off them."""
        node, rods = self._layout.node[part], list(_rods_of(part))
        spine = rods or [(point, point) for point in self._joint_points[part][:1]]
        for point in self._joint_points[part]:
            nearest = min((_nearest(point, *rod) for rod in spine), key=lambda at: np.linalg.norm(at - point))
            if np.linalg.norm(nearest - point) > self.radius:
                rods.append((nearest, point))
        self.rods += [Rod((node, start), (node, end), self.radius, colour) for start, end in rods]

    def _add_base_or_platform(self, part: Part) -> None:
        """Draw the convex hull of its joints.

        A base that is not flat would hide the rig, so it is drawn as bars.
        """
        node, colour, points = (
            self._layout.node[part],
            self._plate_colours[part],
            np.array(self._joint_points[part]),
        )
        if not len(points):
            return
        spread = np.linalg.svd(np.pad(points - points.mean(axis=0), ((0, 2), (0, 0))), compute_uv=False)
        if node or spread[2] <= _FLAT * spread[1] + self.radius:
            corners = np.array([each for each in product((-1, 0, 1), repeat=3) if any(each)], float)
            rounded = points[:, None] + self.radius * corners / np.linalg.norm(corners, axis=1)[:, None]
            self.plates.append(Plate(node, *_hull(rounded.reshape(-1, 3)), colour))
        else:
            bars = _hull_edges(points) if self._has_rails else _shortest_tree(points)
            self.rods += [Rod((node, a), (node, b), 0.5 * self.radius, colour) for a, b in bars]


def _rods_of(part: Part) -> Iterator[tuple[Array, Array]]:
    return ((solid.ends[0], solid.ends[1]) for solid in part.solids if solid.ends)


def _nearest(point: Array, start: Array, end: Array) -> Array:
    along = end - start
    return np.asarray(start + along * np.clip((point - start) @ along / (along @ along or 1.0), 0, 1))


def _hull(points: Array) -> tuple[Array, NDArray[np.intp]]:
    """Vertices, and triangles that face outwards."""
    hull = ConvexHull(points)
    faces = hull.simplices.astype(np.intp)
    a, b, c = np.moveaxis(points[faces], 1, 0)
    is_inward = np.einsum("ni,ni->n", np.cross(b - a, c - a), hull.equations[:, :3]) < 0
    faces[is_inward] = faces[is_inward, ::-1]
    return points, faces


def _shortest_tree(points: Array) -> list[tuple[Array, Array]]:
    tree = minimum_spanning_tree(np.linalg.norm(points[:, None] - points, axis=2))
    return [(points[first], points[second]) for first, second in np.argwhere(tree.toarray())]


def _hull_edges(points: Array) -> list[tuple[Array, Array]]:
    """The edges of the points' hull, less the diagonals of its flat sides."""
    hull = ConvexHull(points)
    edges = {
        tuple(sorted(np.delete(hull.simplices[face], corner)))
        for face, corner in np.ndindex(hull.neighbors.shape)
        if hull.equations[face, :3] @ hull.equations[hull.neighbors[face, corner], :3] < 0.99
    }
    return [(points[first], points[second]) for first, second in sorted(edges)]
