"""Assembly modes: the poses in which a linkage closes with its actuators locked."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pmctl._analysis import plots
from pmctl._analysis.grid import TIP
from pmctl._analysis.result import Analysis, Column, Progress, no_progress
from pmctl._arrays import Array, vector, within
from pmctl._errors import KinematicsError
from pmctl._linkage.layout import Layout
from pmctl._linkage.parts import Placement
from pmctl._rig.assemble import assemble
from pmctl._rig.drawing import draw as draw_linkage
from pmctl._rig.rig import RigLike, as_rig, blaming_key, spec_of, stages_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BATCH, _MAX_STEPS, _MAX_MODES = 250, 120, 1000
_ENOUGH_HITS, _MAX_STARTS_FACTOR = 10, 10
_CLOSED, _SAME = 1e-10, 1e-4  # fractions of the linkage's size
_DISAGREEMENT = 1e-4  # m: the closure error that redundant actuators may leave


def assembly_modes(
    rig: RigLike, q: ArrayLike | None = None, *, starts: int = 2000, progress: Progress = no_progress
) -> Analysis:
    """Find the assembly modes: the poses of each platform, on its own base, that match `q`.

    Joint limits and collisions are ignored. The search does not prove that it has found all modes.

    Args:
        q: The actuator positions, shape (m,). The default is their value at the home pose.
        starts: The number of seeded random starting points for Newton's method. Up to ten times as many are
            used, until each mode has been found ten times.

    Returns:
        The summary has the `count` of modes. The table has the six coordinates of each mode, whether it is
        the `working` mode, and the number of `hits` on it.
    """
    rig = as_rig(rig)
    mechanism, stages = rig.mechanism, stages_of(rig)
    q = mechanism.inverse_kinematics(mechanism.home) if q is None else vector("q", q, len(rig.actuators))
    locked, batches = (
        dict(zip(mechanism.actuator_names, q, strict=True)),
        math.ceil(within("starts", starts, 1, 1e7) / _BATCH),
    )
    names, found = [], []
    for level, stage in enumerate(stages):
        spec, own = (
            spec_of(rig).alone(stage),
            tuple(each for each in rig.actuators if each.name in stage.actuators),
        )
        with blaming_key(rig):
            search = _Search(
                Layout(draw_linkage(spec, own, guided=True)), locked, len(own) > stage.platform.dof
            )
        for batch in range(1, _MAX_STARTS_FACTOR * batches + 1):
            search.run()
            certainty = min((hits for _, hits in search.modes), default=_ENOUGH_HITS) / _ENOUGH_HITS
            progress(
                (level + max(batch / batches / _MAX_STARTS_FACTOR, min(1, batch / batches, certainty)))
                / len(stages)
            )
            if batch >= batches and certainty >= 1:
                break
        try:
            alone = assemble(spec, own)
            working = Placement.at(
                alone.tip_pose(alone.forward_kinematics([locked[each.name] for each in own]))
            )
        except KinematicsError:
            working = None
        modes = [
            (*_as_pose(at), bool(working and search.same(at, working)), hits) for at, hits in search.modes
        ]
        found += sorted(modes, key=lambda mode: (not mode[6], np.round(mode[2::-1], 9).tolist()))
        names += [f"{stage.prefix}platform"] * len(modes)

    table = np.reshape(found, (-1, 8))
    counts = {f"{stage.prefix}platform": names.count(f"{stage.prefix}platform") for stage in stages}
    summary = {
        "count": math.prod(counts.values()),
        "platforms": counts,
        "fewest_hits": int(min(table[:, 7], default=0)),
        "q": q,
    }

    def draw(figure: "Figure") -> None:
        shown = table[:, :6] * np.repeat([plots.SHOWN["m"][1], plots.SHOWN["rad"][1]], 3)
        labels = [f"{name} [{plots.SHOWN[unit.si][0]}]" for name, unit in TIP.dimensions.items()]
        for panel, (a, b) in zip(plots.panels(figure, 3), ((0, 2), (1, 2), (5, 2)), strict=True):
            for is_working, label in enumerate(("other modes", "working mode")):
                panel.plot(*shown[table[:, 6] == is_working][:, [a, b]].T, "o", label=label)
            panel.set(xlabel=labels[a], ylabel=labels[b])
        panel.legend()

    columns: list[Column] = [("platform", "", names)]
    columns += [(name, unit.si, table[:, k]) for k, (name, unit) in enumerate(TIP.dimensions.items())]
    columns += [("working", "", table[:, 6] > 0), ("hits", "", table[:, 7].astype(int))]
    return Analysis(f"{rig.name}: {summary['count']} assembly modes", summary, columns, draw)


class _Search:
    def __init__(self, layout: Layout, q: dict[str, float], is_redundant: bool) -> None:
        self._layout, self._size, self._random = layout, layout.linkage.size, np.random.default_rng(0)
        self._tolerance = _DISAGREEMENT if is_redundant else _CLOSED * self._size
        self._locked = {index: q[name] for name, index in layout.driven.items()}
        self._free = np.setdiff1d(np.arange(len(layout.drawn)), list(self._locked))
        self.modes: list[tuple[Placement, int]] = []

        # Further equations keep the parallelograms from crossing over.
        self._parallelogram_rows = np.zeros((len(layout.linkage.level), len(layout.drawn)))
        for row, joints in zip(self._parallelogram_rows, layout.linkage.level, strict=True):
            row[[layout.span[joint].start for joint in joints]] = 1

    def same(self, first: Placement, second: Placement) -> bool:
        apart = (
            np.abs(first.shift - second.shift).max() / self._size
            + np.abs(first.rotation - second.rotation).max()
        )
        return bool(apart < max(_SAME, 10 * self._tolerance / self._size))

    def run(self) -> None:
        slides = np.array([freedom.slides for freedom in self._layout.freedoms])
        spread = np.where(slides, 3 * self._size, math.pi)
        angles = self._layout.drawn + spread * self._random.uniform(-1, 1, (_BATCH, len(spread)))
        angles[:, list(self._locked)] = list(self._locked.values())
        for at in self._platforms(self._solve(angles)):
            known = next((k for k, (mode, _) in enumerate(self.modes) if self.same(at, mode)), None)
            if known is None:
                self.modes.append((at, 1))
            else:
                self.modes[known] = self.modes[known][0], self.modes[known][1] + 1
        if len(self.modes) > _MAX_MODES:
            raise KinematicsError("the platform can move with its actuators locked there; choose another q")

    def _residuals(self, angles: Array) -> tuple[Array, Array]:
        residuals, rows = self._layout.closure(angles)
        turns = self._size * (angles - self._layout.drawn) @ self._parallelogram_rows.T
        level = np.broadcast_to(self._parallelogram_rows, (len(angles), *self._parallelogram_rows.shape))
        return np.hstack([residuals, turns]), np.concatenate([rows, level], axis=1)[..., self._free]

    def _solve(self, angles: Array) -> Array:
        """Levenberg-Marquardt, with damping that falls with the residual. Returns the converged solutions."""
        active = np.arange(len(angles))
        for _ in range(_MAX_STEPS):
            residuals, rows = self._residuals(angles[active])
            damping = 0.1 * np.linalg.norm(residuals, axis=1)[:, None, None] ** 2 / self._size**2 + 1e-14
            normal = rows.swapaxes(1, 2) @ rows + damping * np.eye(len(self._free))
            steps = np.linalg.solve(normal, rows.swapaxes(1, 2) @ residuals[..., None])[..., 0]
            angles[np.ix_(active, self._free)] -= steps / self._layout.length_scale[self._free]
            active = active[np.abs(steps).max(axis=1) > _CLOSED * self._size]
            if not len(active):
                break
        closed: Array = angles[np.abs(self._residuals(angles)[0]).max(axis=1) < self._tolerance]
        return closed

    def _platforms(self, solutions: Array) -> Iterator[Placement]:
        """The platform's placement in each solution that is physically possible.

        The closure equations of a hinge or a weld also hold with one body flipped. Such solutions are
        skipped.
        """
        layout, (top, home) = self._layout, self._layout.linkage.platforms[-1]
        closing = [joint for joint in layout.linkage.joints if joint.closes and joint.pair.kind != "S"]
        for angles in solutions:
            layout.closure(angles)
            rotations, shifts, *_ = layout.tree.snapshot()
            if all(
                rotations[layout.node[joint.parent]] @ axis @ (rotations[layout.node[joint.child]] @ axis)
                > 0.5
                for joint in closing
                for axis in joint.pair.axes or np.eye(3)
            ):
                yield Placement(rotations[layout.node[top]], shifts[layout.node[top]]).then(home)


def _as_pose(at: Placement) -> tuple[float, ...]:
    (xx, xy, xz), (_, _, yz), (_, _, zz) = at.rotation
    return *at.shift, math.atan2(-yz, zz), math.atan2(xz, math.hypot(yz, zz)), math.atan2(-xy, xx)
