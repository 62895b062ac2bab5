"""A linkage as the general solver sees it: a spanning tree, and loop-closure equations."""

from collections.abc import Mapping

import numpy as np

from pmctl._arrays import Array
from pmctl._ext.model.multibody.solver import Solver
from pmctl._ext.model.multibody.tree import Tree
from pmctl._linkage.parts import Freedom, Joint, Linkage, X, Y, Z, perpendiculars

RANK_TOLERANCE = 1e-8
"""For singular values, with angles scaled by a characteristic length."""


def null_space(matrix: Array) -> Array:
    """A basis, as rows. The matrix's entries must be of order one."""
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, sizes, right = np.linalg.svd(matrix)
    return right[int((sizes > RANK_TOLERANCE).sum()) :, :]


class Layout:
    def __init__(self, linkage: Linkage) -> None:
        self.linkage = linkage
        self.freedoms: list[Freedom] = []
        self.parents: list[int] = []
        self.node = {linkage.ground: 0}
        self.span: dict[Joint, slice] = {}
        """The indices of a joint's coordinates, or if it closes a loop, of its closure equations."""
        self.closures: list[tuple[int, int, bool, Array, Array]] = []
        for joint in linkage.joints:
            (self._add_loop_closure if joint.closes else self._add_tree_joint)(joint)

        solids = [(node, solid) for part, node in self.node.items() for solid in part.solids]
        top, at = linkage.platforms[-1]
        self.tree = Tree(
            self.parents, self.freedoms, solids, self.closures, (self.node[top], at.shift), linkage.gravity
        )
        self.drawn = np.array([freedom.drawn for freedom in self.freedoms])
        self.driven = {
            joint.pair.actuator: self.span[joint].start for joint in linkage.joints if joint.pair.actuator
        }

        # Characteristic lengths: metres per unit of each coordinate, and of each closure equation.
        self.length_scale = np.array([1.0 if freedom.slides else linkage.size for freedom in self.freedoms])
        self.closure_scale = np.array(
            [linkage.size if closure_row[2] else 1.0 for closure_row in self.closures]
        )

    def solver(self, armature: Mapping[str, float]) -> Solver:
        """`armature` has every actuator, in the order of q."""
        servos = [
            (self.span[each.joint].start + each.freedom, each.is_torsion) for each in self.linkage.coordinates
        ]
        return Solver(self.tree, servos, [self.driven[name] for name in armature], list(armature.values()))

    def closure(self, angles: Array) -> tuple[Array, Array]:
        """The closure errors in m, and their dimensionless Jacobian, for each row of `angles`."""
        gaps, rows = self.tree.closure(angles)
        return gaps * self.closure_scale, rows * self.closure_scale[:, None] / self.length_scale

    def mobility(self, angles: Array) -> int:
        return len(null_space(self.closure(angles)[1][0]))

    def _add_tree_joint(self, joint: Joint) -> None:
        first, node = len(self.freedoms), self.node[joint.parent]
        for freedom in joint.pair.freedoms:
            self.freedoms.append(freedom)
            self.parents.append(node)
            node = len(self.freedoms)
        self.node[joint.child], self.span[joint] = node, slice(first, node)

    def _add_loop_closure(self, joint: Joint) -> None:
        pair, first = joint.pair, len(self.closures)
        ends = self.node[joint.parent], self.node[joint.child]
        self.closures += [(*ends, False, pair.point, axis) for axis in (X, Y, Z)]
        if pair.kind == "R":
            self.closures += [(*ends, True, pair.axes[0], across) for across in perpendiculars(pair.axes[0])]
        elif pair.kind == "weld":
            self.closures += [(*ends, True, a, b) for a, b in ((X, Y), (Y, Z), (Z, X))]
        self.span[joint] = slice(first, len(self.closures))
