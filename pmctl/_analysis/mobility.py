"""Mobility by screw theory: a platform's twists are reciprocal to all its limbs' constraint wrenches."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pmctl._analysis import plots
from pmctl._analysis.reactions import WRENCH, ReactionSolver, about
from pmctl._analysis.result import Analysis, Column
from pmctl._arrays import Array, vector
from pmctl._linkage.layout import RANK_TOLERANCE, null_space
from pmctl._linkage.parts import Part
from pmctl._rig.rig import RigLike, as_rig, stages_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def mobility(rig: RigLike, pose: ArrayLike | None = None) -> Analysis:
    """Find the degrees of freedom by screw theory, with the actuators free.

    Screws are in base axes, about the platform's origin, with the force or the linear velocity first.

    Args:
        pose: The pose to analyse, by default home.

    Returns:
        The summary has the `mobility`, the `gruebler` count, and the `twists` of each of the `platforms`. The
        table has the constraint wrenches of each limb.
    """
    rig = as_rig(rig)
    home, equilibrium = rig.mechanism.home, ReactionSolver(rig)
    equilibrium.set_state(
        home if pose is None else vector("pose", pose, len(home)), 0 * home, 0 * home, np.zeros(6)
    )
    layout, platforms, rows = equilibrium.layout, [], []
    length_scale = np.repeat([1.0, layout.linkage.size], 3)

    for stage, (part, at) in zip(stages_of(rig), layout.linkage.platforms, strict=True):
        node = layout.node[part]
        origin = equilibrium.rotations[node] @ at.shift + equilibrium.shifts[node]
        found = _constraints(equilibrium, list(stage.limbs), part)
        own = {name: _basis(about(origin, each).T / length_scale) for name, each in found.items()}
        twists = _basis(null_space(np.vstack([np.zeros((1, 6)), *own.values()]))[:, [3, 4, 5, 0, 1, 2]])[
            :, [3, 4, 5, 0, 1, 2]
        ]
        turns = int((np.abs(twists[:, 3:]).max(axis=1) > RANK_TOLERANCE).sum())
        platforms.append(
            {
                "name": part.name,
                "freedoms": len(twists),
                "type": f"{len(twists) - turns}T{turns}R",
                "redundant_constraints": sum(map(len, own.values())) - (6 - len(twists)),
                "twists": _normalized(twists / length_scale, 3),
            }
        )
        rows += [
            (name, wrench) for name, each in own.items() for wrench in _normalized(each * length_scale, 0)
        ]

    # The Gruebler-Kutzbach formula counts every closure equation as independent.
    count = len(layout.freedoms) - len(layout.closures)
    freedoms = len(null_space(equilibrium.rows))
    summary: dict[str, Any] = {
        "mobility": freedoms,
        "gruebler": count,
        "overconstraint": freedoms - count,
        "redundant_actuators": len(rig.actuators) - freedoms,
        "platforms": platforms,
    }
    names, wrenches = [name for name, _ in rows], np.reshape([wrench for _, wrench in rows], (-1, 6))

    def draw(figure: "Figure") -> None:
        left, right = plots.panels(figure, 2)
        figure.set_size_inches(13, 5)
        plots.matrix(left, wrenches, names, list(WRENCH), "unit constraint wrenches [N, N m]")
        labels = [each["name"] for each in summary["platforms"] for _ in each["twists"]]
        twists = np.vstack([each["twists"] for each in summary["platforms"]])
        plots.matrix(right, twists, labels, ("vx", "vy", "vz", "wx", "wy", "wz"), "unit twists [m/s, rad/s]")

    columns: list[Column] = [
        ("limb", "", names),
        ("kind", "", ["force" if each[:3].any() else "couple" for each in wrenches]),
    ]
    columns += [(name, unit, wrenches[:, k]) for k, (name, unit) in enumerate(WRENCH.items())]
    return Analysis(f"{rig.name}: mobility {freedoms}", summary, columns, draw)


def _constraints(equilibrium: ReactionSolver, limbs: list[str], platform: Part) -> dict[str, Array]:
    """The wrenches, as columns, that each limb can put on the platform with no force in its own joints."""
    layout, found = equilibrium.layout, {}
    joints = layout.linkage.joints
    platform_joint = next(joint for joint in joints if joint.child is platform and not joint.closes)
    hinge = [] if platform_joint.pair.kind in ("free", "guide") else [platform_joint]
    supported = [platform, *(joint.parent for joint in hinge)]
    for limb in limbs:
        own = [joint for joint in joints if joint.limb == limb]
        freedoms = np.array([k for joint in own if not joint.closes for k in np.r_[layout.span[joint]]], int)
        closures = [
            (k, joint.child in supported) for joint in own if joint.closes for k in np.r_[layout.span[joint]]
        ]
        numbers, on_platform = np.transpose(closures)
        stresses = null_space(equilibrium.rows[np.ix_(numbers, freedoms)].T) * layout.closure_scale[numbers]
        found[limb] = equilibrium.closure_wrenches[numbers].T * on_platform @ stresses.T
        if hinge and any(joint.child is platform_joint.parent for joint in own):
            found[limb] = equilibrium.reciprocal_part(found[limb], [layout.node[platform]])
    for joint in joints:
        if joint.pair.kind == "guide" and joint.child in supported:
            held = equilibrium.guide_wrenches(joint)
            found[joint.pair.name] = (
                equilibrium.reciprocal_part(held, [layout.node[platform]]) if hinge else held
            )
    return found


def _basis(screws: Array) -> Array:
    """A basis of the rows, in reduced echelon form. Rows whose first three entries are zero come last."""
    rows, rank = screws.copy(), 0
    for column in range(6):
        if rank < len(rows) and np.abs(rows[rank:, column]).max() > RANK_TOLERANCE:
            best = rank + int(np.abs(rows[rank:, column]).argmax())
            pivot, rows[best] = rows[best] / rows[best, column], rows[rank]
            rows -= np.outer(rows[:, column], pivot)
            rows[rank], rank = pivot, rank + 1
    return np.where(np.abs(rows[:rank]) > 1e-12, rows[:rank], 0.0)


def _normalized(screws: Array, first: int) -> Array:
    """Scale the three entries from `first` to unit length. If they are zero, scale the other three."""
    lengths = np.linalg.norm(screws[:, first : first + 3], axis=1)
    scaled: Array = (
        screws / np.where(lengths > RANK_TOLERANCE, lengths, np.linalg.norm(screws, axis=1))[:, None]
    )
    return scaled
