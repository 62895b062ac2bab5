"""Sweeps over a grid: workspaces, singularities and stiffness."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pmctl._analysis import plots
from pmctl._analysis.grid import Grid, Ranges, Space
from pmctl._analysis.result import Analysis, Column, Progress, no_progress
from pmctl._analysis.stiffness import DIRECTIONS, Bending, ElasticModel
from pmctl._analysis.tip import within_limits
from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._ext.model.mechanism import actuator_scale, pose_scale
from pmctl._rig.rig import RigLike, as_rig

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BISECTIONS, _MAX_SWEEPS = 40, 3
_SINGULAR = 1e-5  # a margin that counts as zero


def workspace(
    rig: RigLike,
    kind: Literal["position", "posture"] = "position",
    *,
    at: ArrayLike | None = None,
    ranges: Ranges | None = None,
    cells: int | None = None,
    progress: Progress = no_progress,
) -> Analysis:
    """Find the workspace on a grid.

    A cell belongs to it if it is within reach and travel, and connects to `at` without a singularity.

    Args:
        kind: "position" varies the position at the orientation of `at`. "posture" does the reverse.
        at: The pose about which to search, by default home. For a stack, the tip's six coordinates.
        ranges: The lowest and highest value by coordinate name. Other coordinates span the workspace.
        cells: The number of cells along each axis. The default is 60, or 12 for a stack.

    Returns:
        The summary has the `volume`, and the `usable_volume` that also satisfies the rig's minimum
        singularity margin. The table has the coordinates and the `margin` of each cell in the workspace.
    """
    space = Space(as_rig(rig))
    if kind not in ("position", "posture"):
        raise InputError(f'kind is {kind!r}: give "position" or "posture"')
    axes = [
        name
        for name, is_angle in zip(space.names, space.is_angle, strict=True)
        if is_angle == (kind == "posture")
    ]
    if not axes:
        raise InputError(
            f"{space.rig.name} has no {kind} workspace, as its pose is {', '.join(space.names)}; "
            f"ask for the other kind"
        )
    grid = Grid(space, axes, at, ranges, cells if cells is not None else 12 if space.is_stack else 60)

    def margin_within(points: Array) -> Any:
        poses, found = space.poses(points)
        inside, margin = within_limits(space.rig, poses, 0.0)
        return np.float32(margin * (inside & found))

    for tries_left in reversed(range(_MAX_SWEEPS)):  # the coarse search can miss a thin part of the workspace
        margin = grid.sweep(margin_within, progress)
        margin *= grid.about_home(margin > 0)
        if not (tries_left and grid.widen(margin > 0)):
            break
    inside, usable = margin > 0, margin >= space.rig.limits.min_singularity_margin
    summary = {
        "volume": int(inside.sum()) * grid.cell,
        "usable_volume": int((inside & usable).sum()) * grid.cell,
        "unit": " ".join(
            f"{unit}^{count}" if count > 1 else unit for unit, count in Counter(grid.units).items()
        ),
        "fills_a_range": any(inside.take([0, -1], k).any() for k in range(len(axes))),
    }

    def draw(figure: "Figure") -> None:
        views = list(combinations(range(len(axes)), min(2, len(axes))))
        for panel, view in zip(plots.panels(figure, len(views)), views, strict=True):
            if len(axes) < 3:
                plots.heat_map(panel, grid, np.ma.masked_less_equal(margin, 0), "singularity margin")
                continue
            (depth,) = {0, 1, 2} - set(view)
            label, ticks = plots.shown(grid, depth)
            extent = np.ma.masked_equal(inside.sum(axis=depth), 0) * (ticks[1] - ticks[0])
            plots.heat_map(panel, grid, extent, f"extent in {label}", view)

    title = f"{space.rig.name}: {kind} workspace, {summary['volume']:.4g} {summary['unit']}"
    return Analysis(
        title, summary | grid.describe(), [*grid.columns(inside), ("margin", "", margin[inside])], draw
    )


def singularities(
    rig: RigLike,
    axes: Sequence[str] | None = None,
    *,
    at: ArrayLike | None = None,
    ranges: Ranges | None = None,
    cells: int | None = None,
    progress: Progress = no_progress,
) -> Analysis:
    """Map the singularity margin and the Jacobian's condition number, wherever the limbs can reach.

    Args:
        axes: The names of one or two pose coordinates to vary. The default is the first two.
        at: The pose that gives the other coordinates, by default home.
        ranges: The lowest and highest value by coordinate name. Other axes span the workspace.
        cells: The number of cells along each axis, by default 80.

    Returns:
        The summary's `locus` has the points at which the margin is zero, one in each row. The table has the
        coordinates, `margin`, `condition` and `in_travel` of each reachable cell.
    """
    space = Space(as_rig(rig), by_tip=False)
    grid, mechanism = _slice(space, axes, at, ranges, 80 if cells is None else cells), space.rig.mechanism

    def measure(poses: Array) -> Array:
        (inside, margin), condition = within_limits(space.rig, poses, -1.5), np.zeros(len(poses))
        scaled = (
            actuator_scale(mechanism)[:, None]
            * mechanism.jacobian(poses[margin >= -1])
            / pose_scale(mechanism)
        )
        condition[margin >= -1] = np.linalg.cond(scaled).clip(max=1e16) if len(scaled) else 0
        return np.column_stack([margin, condition, inside])

    margin, condition, in_travel = np.moveaxis(grid.sweep(measure, progress), -1, 0)
    reached, locus = margin >= -1, _locus(grid, margin)
    summary = {"locus": locus, "best_condition": float(condition[reached].min()) if reached.any() else None}

    def draw(figure: "Figure") -> None:
        left, right = plots.panels(figure, 2)
        most = np.abs(margin[reached]).max(initial=1e-9)
        plots.heat_map(
            left,
            grid,
            np.ma.array(margin, mask=~reached),
            "singularity margin",
            cmap="RdBu",
            vmin=-most,
            vmax=most,
        )
        plots.heat_map(right, grid, np.ma.array(condition, mask=~reached), "condition number", norm="log")
        if len(locus) and len(grid.names) == 2:
            left.plot(
                *(locus * [plots.SHOWN[unit][1] for unit in grid.units]).T,
                "k.",
                markersize=2,
                label="singular",
            )
            left.legend(loc="upper right", fontsize=8)

    columns: list[Column] = [
        *grid.columns(reached),
        ("margin", "", margin[reached]),
        ("condition", "", condition[reached]),
        ("in_travel", "", in_travel[reached] > 0),
    ]
    return Analysis(
        f"{space.rig.name}: singularities and conditioning", summary | grid.describe(), columns, draw
    )


def stiffness_map(
    rig: RigLike,
    axes: Sequence[str] | None = None,
    *,
    at: ArrayLike | None = None,
    ranges: Ranges | None = None,
    cells: int | None = None,
    bending: Bending = "cantilever",
    progress: Progress = no_progress,
) -> Analysis:
    """Map the tip's stiffness along and about each base axis, within the workspace.

    Args:
        axes: The names of one or two coordinates to vary. The default is the first two.
        at: The pose that gives the other coordinates, by default home. For a stack, the tip's pose.
        ranges: The lowest and highest value by coordinate name. Other axes span the workspace.
        cells: The number of cells along each axis. The default is 40, or 20 for a stack.
        bending: The model of a passive guide, as for `stiffness`.

    Returns:
        The table has `kx`, `ky` and `kz` in N/m, and `krx`, `kry` and `krz` in N m/rad, except for rigid
        directions. The summary's `stiffness` has the `least` and the `most` of each.
    """
    space = Space(as_rig(rig))
    springs = ElasticModel(space.rig, bending)
    grid = _slice(space, axes, at, ranges, cells if cells is not None else 20 if space.is_stack else 40)
    space.chunk = 200

    def measure(points: Array) -> Array:
        (poses, found), values = space.poses(points), np.zeros((len(points), 6))
        for n in np.flatnonzero(found & within_limits(space.rig, poses, _SINGULAR)[0]):
            values[n] = springs.along(springs.at(poses[n]).compliance).filled(0)
        return values

    along = np.ma.masked_equal(np.moveaxis(grid.sweep(measure, progress), -1, 0), 0)
    yielding = [
        (name, unit, values) for (name, unit), values in zip(DIRECTIONS, along, strict=True) if values.count()
    ]
    if not yielding:
        raise InputError("no cell of the grid is in the workspace; change `at` or the ranges")
    inside = along.count(axis=0) > 0
    summary = {
        name: {"least": float(values.min()), "most": float(values.max())} for name, _, values in yielding
    }

    def draw(figure: "Figure") -> None:
        for panel, (name, unit, values) in zip(plots.panels(figure, len(yielding)), yielding, strict=True):
            plots.heat_map(panel, grid, values, f"{name} [{unit}]", norm="log")

    columns = [*grid.columns(inside), *((name, unit, values[inside]) for name, unit, values in yielding)]
    return Analysis(
        f"{space.rig.name}: stiffness of the tip", {"stiffness": summary} | grid.describe(), columns, draw
    )


def _slice(
    space: Space, axes: Sequence[str] | None, at: ArrayLike | None, ranges: Ranges | None, cells: int
) -> Grid:
    axes = space.names[:2] if axes is None else axes
    if not 1 <= len(axes) == len(set(axes)) <= 2:
        raise InputError(f"axes is {axes!r}: give one or two different ones of {', '.join(space.names)}")
    return Grid(space, axes, at, ranges, cells)


def _locus(grid: Grid, margin: Array) -> Array:
    """The singular points, found by bisection between neighbouring cells whose margins differ in sign."""
    cells = np.stack(np.meshgrid(*grid.ticks, indexing="ij"), axis=-1)
    pairs = []
    for k in range(margin.ndim):
        values, places = np.moveaxis(margin, k, 0), np.moveaxis(cells, k, 0)
        crosses = ((values[:-1] > 0) != (values[1:] > 0)) & (np.minimum(values[:-1], values[1:]) >= -1)
        pairs.append(np.stack([places[:-1][crosses], places[1:][crosses]]))
    first, second = np.concatenate(pairs, axis=1)

    def side(values: Array) -> Any:
        return within_limits(grid.space.rig, grid.points(values), 0.0)[1][:, None] > 0

    first_side = side(first)
    for _ in range(_BISECTIONS):
        middle = (first + second) / 2
        is_first = side(middle) == first_side
        first, second = np.where(is_first, middle, first), np.where(is_first, second, middle)
    locus: Array = (first + second) / 2
    return locus
