"""Joint reaction wrenches, from the Newton-Euler equations, where they are statically determinate."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmctl._analysis import plots
from pmctl._analysis.multibody import Multibody, joint_positions, layout_of
from pmctl._analysis.result import Analysis, Column, Progress, no_progress
from pmctl._analysis.sizing import regular_states
from pmctl._arrays import Array, finite_array, vector
from pmctl._errors import InputError
from pmctl._linkage.layout import RANK_TOLERANCE, null_space
from pmctl._linkage.parts import Joint, perpendiculars
from pmctl._rig.rig import MotionLike, Rig, RigLike, as_motion, as_rig

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WRENCH = {"fx": "N", "fy": "N", "fz": "N", "mx": "N m", "my": "N m", "mz": "N m"}
_SAMPLES, _MAX_CURVES = 201, 10
_NEGLIGIBLE = 1e-7  # of a unit self-stress


def about(point: Array, wrenches: Array) -> Array:
    """Change the reference point of wrenches from the origin to `point`. The wrenches are columns."""
    force = wrenches[:3]
    return np.vstack([force, wrenches[3:] - np.cross(point, force.T).T])


class ReactionSolver:
    """A joint's wrench is what its parent applies to its child. An actuator's own force is part of it."""

    def __init__(self, rig: Rig) -> None:
        self._multibody = Multibody(rig)
        self.layout = layout = layout_of(self._multibody)
        self.joints = {joint.pair.name: joint for joint in layout.linkage.joints if joint.pair.kind != "free"}

        # subtree[a, b] is 1 if node b is node a or one of its descendants.
        self._subtree = np.eye(layout.tree.size + 1)
        for node, parent in enumerate(layout.parents, start=1):
            self._subtree[:, node] += self._subtree[:, parent]
        first, second = np.transpose([closure_row[:2] for closure_row in layout.closures])
        self._crossing = self._subtree[:, first] - self._subtree[:, second]

    def set_state(self, pose: Array, velocity: Array, acceleration: Array, wrench: Array) -> None:
        self._multibody.inverse_dynamics(pose, velocity, acceleration, wrench)
        self.rotations, self.shifts, self.screws, self._net_wrenches, self.closure_wrenches = (
            self.layout.tree.snapshot()
        )
        self.rows = self.layout.closure(joint_positions(self._multibody))[1][0]

    def place(self, name: str) -> tuple[Array, Array]:
        """A joint's position, and the rotation of its child. For a platform, this is the platform frame."""
        joint = self.joints[name]
        node, own = self.layout.node[joint.child], dict(self.layout.linkage.platforms).get(joint.child)
        rotation = self.rotations[node]
        return rotation @ joint.pair.point + self.shifts[node], rotation @ own.rotation if own else rotation

    def tip(self) -> Array:
        top, at = self.layout.linkage.platforms[-1]
        point: Array = self.rotations[self.layout.node[top]] @ at.shift + self.shifts[self.layout.node[top]]
        return point

    def under_unit_wrenches(self, pose: Array) -> dict[str, Array]:
        """Each joint's wrench for each unit wrench at the tip, at rest and without gravity."""
        self.set_state(pose, 0 * pose, 0 * pose, np.zeros(6))
        top = self.layout.node[self.layout.linkage.platforms[-1][0]]
        return self._solve(-self._subtree[:, top, None, None] * about(-self.tip(), np.eye(6)))[0]

    def wrenches(self, in_own_axes: bool) -> Any:
        """A row for each joint, masked where it is indeterminate."""
        loads, stresses = self._solve(self._net_wrenches[..., None])
        rows, size = [], self.layout.linkage.size
        for name, joint in self.joints.items():
            axes = np.eye(3)
            if in_own_axes and joint.pair.kind in ("R", "P", "U"):
                axes = self.rotations[self.layout.node[joint.parent]] @ np.column_stack(
                    [*perpendiculars(joint.pair.axes[0]), joint.pair.axes[0]]
                )
            turn = np.kron(np.eye(2), axes.T)
            free = np.abs(turn @ np.hstack([stresses[name], self._shared_by_guide(joint)])).max(
                axis=1, initial=0
            )
            rows.append(
                np.ma.array(turn @ loads[name][:, 0], mask=free > _NEGLIGIBLE * np.repeat([1, size], 3))
            )
        return np.ma.array(rows)

    def guide_wrenches(self, guide: Joint) -> Array:
        """The wrenches that a guide can transmit, as columns about the origin."""
        span = self.layout.span[guide]
        return null_space(self.screws[span.start + 1 : span.stop + 1]).T

    def _shared_by_guide(self, joint: Joint) -> Array:
        """The part of a guide's wrench that this joint may carry.

        A guide replaces joints of the limbs that it meets. These carry unknown parts of its wrench, but no
        part that would load their actuators.
        """
        joints = self.layout.linkage.joints
        limb = [each for each in joints if each.limb == joint.limb]
        held = {each.child for each in limb if each.closes}
        guides = [each for each in joints if each.pair.kind == "guide" and each.child in held]
        wrenches = np.hstack([np.zeros((6, 0)), *map(self.guide_wrenches, guides)])
        driven = [self.layout.span[each].start + 1 for each in limb if each.pair.actuator]
        return about(self.place(joint.pair.name)[0], self.reciprocal_part(wrenches, driven))

    def reciprocal_part(self, wrenches: Array, nodes: list[int]) -> Array:
        """The combinations of these wrenches that do no work on the joints of these nodes."""
        return wrenches @ null_space(self.screws[nodes] @ wrenches).T

    def _solve(self, net_wrenches: NDArray[Any]) -> tuple[dict[str, Array], dict[str, Array]]:
        """Each joint's wrench for each load case (the last axis), and for each unit self-stress."""
        layout, driven = self.layout, list(self.layout.driven.values())
        forces = np.einsum("ji,jik->jk", self.screws[1:], net_wrenches[1:]) / layout.length_scale[:, None]
        left, sizes, right = np.linalg.svd(self.rows)
        rank = int((sizes > RANK_TOLERANCE * sizes[0]).sum())
        levers = right[rank:, driven] / layout.length_scale[driven]
        forces[driven] -= np.linalg.pinv(levers) @ right[rank:] @ forces / layout.length_scale[driven, None]
        multipliers = np.hstack([left[:, :rank] / sizes[:rank] @ right[:rank] @ forces, left[:, rank:]])
        multipliers *= layout.closure_scale[:, None]

        loads, stresses, cases = {}, {}, net_wrenches.shape[-1]
        for name, joint in self.joints.items():
            span = layout.span[joint]
            if joint.closes:
                wrenches = self.closure_wrenches[span].T @ multipliers[span]
            else:
                wrenches = self.closure_wrenches.T * self._crossing[span.start + 1] @ multipliers
                wrenches[:, :cases] += net_wrenches[span.start + 1]
            loads[name], stresses[name] = np.hsplit(about(self.place(name)[0], wrenches), [cases])
        return loads, stresses


def reactions(
    rig: RigLike,
    motion: MotionLike | None = None,
    times: ArrayLike | None = None,
    wrench: ArrayLike | None = None,
    *,
    axes: Literal["base", "joint"] = "base",
    progress: Progress = no_progress,
) -> Analysis:
    """Compute the reaction wrench in every joint during a motion.

    It is the wrench that the body on the base side applies to the body on the platform side, with the moment
    about the joint.

    Args:
        times: The times to evaluate, in s. The default is 201 times, evenly spaced.
        axes: "base" gives the wrenches in base axes. With "joint", z is each joint's first axis.

    Returns:
        The table has a row for each time and joint, in N and N m. The summary has the `peaks` of each joint.
        Statically indeterminate components have no value.
    """
    rig = as_rig(rig)
    if axes not in ("base", "joint"):
        raise InputError(f'axes is {axes!r}: give "base" or "joint"')
    path, equilibrium = as_motion(rig, motion), ReactionSolver(rig)
    t = (
        np.linspace(0, path.duration, _SAMPLES)
        if times is None
        else vector("times", finite_array("times", times).ravel())
    )
    load, names = np.zeros(6) if wrench is None else vector("wrench", wrench, 6), list(equilibrium.joints)
    found = np.ma.empty((len(t), len(names), 6))
    for n, (pose, velocity, acceleration) in enumerate(zip(*regular_states(rig, path, t), strict=True)):
        equilibrium.set_state(pose, velocity, acceleration, load)
        found[n] = equilibrium.wrenches(axes == "joint")
        progress((n + 1) / len(t))

    peaks = np.ma.array(np.abs(found.data).max(axis=0), mask=np.ma.getmaskarray(found).any(axis=0))
    summary = {
        "peaks": {
            name: dict(zip(WRENCH, row, strict=True)) for name, row in zip(names, peaks.tolist(), strict=True)
        }
    }

    def draw(figure: "Figure") -> None:
        for panel, first, label in zip(
            plots.panels(figure, 2), (0, 3), ("force [N]", "moment [N m]"), strict=True
        ):
            sizes = np.linalg.norm(found[..., first : first + 3].filled(0), axis=-1)
            largest = np.argsort(-sizes.max(axis=0))[:_MAX_CURVES]
            plots.curves(panel, t, sizes[:, largest], [names[k] for k in largest], f"determinate {label}")

    columns: list[Column] = [("t", "s", np.repeat(t, len(names))), ("joint", "", np.tile(names, len(t)))]
    columns += [(name, unit, found[..., k].ravel()) for k, (name, unit) in enumerate(WRENCH.items())]
    return Analysis(f"{rig.name}: joint reactions", summary, columns, draw)
