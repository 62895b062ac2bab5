"""Finds the errors in a table that cause limit violations: a missing unit or --relative, and noise."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._errors import KinematicsError
from pmctl._ext.model.mechanism import modules_of
from pmctl._files.units import ANGLE, LENGTH
from pmctl._motion.smoothing import KINDS, kinds_of
from pmctl._motion.source import Source
from pmctl._motion.waypoints import SAMPLE_SPACING
from pmctl._rig.rig import Rig, motion_context, pose_coordinates

_LIKELY = (("m", "mm", "cm", "in"), ("rad", "deg"))  # for each of KINDS
_WORDS = {
    "m": "metres",
    "mm": "millimetres",
    "cm": "centimetres",
    "in": "inches",
    "rad": "radians",
    "deg": "degrees",
}
_MAX_ROWS = 2000  # tried in each unit
_IMPLAUSIBLE_SIZE = 20  # times the rig's size
_ORDER = 8  # of the differences that separate noise from motion
_MIN_ROWS = 24
_MIN_BURSTS = 4
_NEAR = 2000  # rows on each side of a violation


def missing_unit(rig: Rig, source: Source) -> str | None:
    """The cause and remedy, if the rows are infeasible, but would be feasible with non-SI units."""
    pose, first_infeasible = pose_coordinates(rig), motion_context(rig).first_infeasible
    origin = source.relative * rig.mechanism.home
    names, points = list(pose.dimensions), source.points - origin
    bare = kinds_of(pose) & np.isin(names, source.bare) & points.any(axis=0)
    rows = _sample_rows(points)
    if not bare.any() or (infeasible := first_infeasible(origin + points[rows])) is None:
        return None

    def fits(units: tuple[str, ...]) -> bool:
        factors = np.array([kind.factor(unit) for kind, unit in zip(KINDS, units, strict=True)])
        return (
            first_infeasible(origin + points[rows] * np.where(bare, factors[:, None], 1).prod(axis=0)) is None
        )

    options = [units if among.any() else units[:1] for units, among in zip(_LIKELY, bare, strict=True)]
    size = sum(module.radius for module in modules_of(rig.mechanism)) + np.abs(rig.mechanism.home).max()
    largest = np.where(bare, np.abs(points).max(axis=0), 0).max(axis=1)
    if source.relative and largest[0] < size / 2:  # any offset fits once it is a thousand times smaller
        options[0] = options[0][:1]
    fitting = next(filter(fits, itertools.product(*options)), None)
    likely = fitting or (
        "mm" if largest[0] > _IMPLAUSIBLE_SIZE * size else "m",
        "deg" if largest[1] > 7 else "rad",
    )

    causes, headings = [], []
    for kind, among, unit in zip(KINDS, bare, likely, strict=True):
        if unit != kind.si:
            column = int(np.argmax(np.abs(points[rows[infeasible]]) * among + among))
            causes.append(
                f"column {source.heading(names[column])} has no unit, so "
                f"{points[rows[infeasible], column]:g} is read as {_WORDS[kind.si]}, "
                f"but it looks like {_WORDS[unit]}"
            )
            own = np.isin(names, source.bare) & kinds_of(pose)[KINDS.index(kind)]
            headings += [f"{source.heading(name)} [{unit}]" for name in itertools.compress(names, own)]
    if not causes:
        return None
    return (
        f"{source.path}: line {source.lines[rows[infeasible]]}: {', and '.join(causes)}"
        f"{' (the rig can reach the path then)' * bool(fitting)}; "
        f"if so, write {', '.join(headings)} in the header"
    )


def missing_time_unit(source: Source) -> str | None:
    """Warn of many rows that are whole seconds apart. They are probably samples in milliseconds."""
    steps = np.diff(source.times[:_NEAR])
    if "t" not in source.bare or len(steps) < 4 * _MIN_ROWS or steps.min() < 1:
        return None
    name = source.heading("t")
    return (
        f"{source.path}: column {name} has no unit, so the motion lasts {np.ptp(source.times):g} s; if it is "
        f"in milliseconds, write {name} [ms] in the header"
    )


def missing_relative(rig: Rig, source: Source) -> str | None:
    """The cause and remedy, if the rows are infeasible, but would be feasible with home added or removed."""
    context, rows = motion_context(rig), source.points[_sample_rows(source.points)]
    home = rig.mechanism.home * ~(rows == rig.mechanism.home).all(axis=0)  # these may have no column
    other = rows - home if source.relative else rows + home
    if context.first_infeasible(rows) is None:
        return None
    if context.first_infeasible(other) is not None:
        from_first = rows - rows[0] + rig.mechanism.home
        if not np.ptp(rows, axis=0).any() or context.first_infeasible(from_first) is not None:
            return None
        return (
            f"{source.path}: the rows start far from {'zero' if source.relative else 'home'}, but the rig "
            "can follow their changes; if they were recorded from another origin, subtract the first row "
            f"from every row{'' if source.relative else ', and add --relative'}"
        )
    if source.relative:
        return (
            f"{source.path}: the rig can reach the rows as poses; if that is what they are, drop --relative"
        )
    return (
        f"{source.path}: the rig can reach the rows as offsets from home; if that is what they are, add "
        "--relative (in a segment, relative = true)"
    )


def _sample_rows(points: Array) -> NDArray[np.intp]:
    extremes = [points.argmin(axis=0), points.argmax(axis=0)]
    return np.union1d(np.arange(0, len(points), 1 + len(points) // _MAX_ROWS), extremes)


def roughness(rig: Rig, source: Source, time: float, min_fraction: float) -> str | None:
    """The cause and remedy, if noise near `time` uses `min_fraction` of an acceleration limit or more."""
    row = source.row_at(time)
    near = slice(max(0, row - _NEAR), row + _NEAR)
    t, points = source.times[near], source.points[near]
    if len(t) < _MIN_ROWS or (step := float(np.median(np.diff(t)))) > SAMPLE_SPACING:
        return None
    delay_error = _error_of_bursts(t, points)
    deviation = _noise_level(t, points) if delay_error is None else delay_error
    try:
        jacobian = rig.mechanism.jacobian(source.points[row])
    except KinematicsError:
        return None
    # White noise of size s gives an interpolating spline accelerations that peak near 12 s / step^2.
    noise = 12 * np.sqrt(jacobian**2 @ deviation**2) / step**2
    share = (noise / [actuator.max_acceleration for actuator in rig.actuators]).max()
    if share < min_fraction:
        return None

    sizes = np.sqrt(kinds_of(pose_coordinates(rig)) @ deviation**2)
    moves = kinds_of(pose_coordinates(rig)) @ np.ptp(source.points, axis=0) > 0
    factors = {"mm": LENGTH.factor("mm"), "deg": ANGLE.factor("deg")}
    found, offered, before = [], [], source.tolerance or (0.0, 0.0)
    for (unit, factor), size, old in itertools.compress(
        zip(factors.items(), sizes, before, strict=True), moves
    ):
        found.append(f"{size / factor:.2g} {unit}")
        offered.append(f"{_round_up(max(4 * size / factor, 2 * old / factor, 1e-6)):g}{unit}")
    if source.tolerance and (np.array(before) >= 6 * sizes).all():
        return None
    cause = (
        f"its rows scatter by about {' and '.join(found)} (rounding or noise, in the pose or in t), which "
        f"alone takes about {share:.0%} of an acceleration limit as it is timed; save it with more digits"
        if delay_error is None
        else "its times come in bursts, as if the rows were stamped on arrival; give the times of sampling"
    )
    return (
        f"{source.place(time)}: the path is too rough to differentiate: {cause}, or smooth it "
        f"{'more ' * bool(source.tolerance)}with --smooth {','.join(offered)} "
        f'(in a segment or in Python, smooth = "{", ".join(offered)}")'
    )


def _error_of_bursts(t: Array, points: Array) -> Array | None:
    """Each coordinate's standard error, if evenly sampled rows have times that come in bursts."""
    steps, changes = np.diff(t), np.abs(np.diff(points, axis=0))
    is_pause = steps > 8 * np.quantile(steps, 0.25)
    if is_pause.sum() < _MIN_BURSTS:
        return None
    if not 0 < changes[is_pause].mean() < 2 * changes[~is_pause].mean():  # it moves on across a true gap
        return None
    rows_in_burst = np.median(np.diff(np.flatnonzero(is_pause)))
    if np.median(steps[is_pause]) < rows_in_burst * np.median(steps[~is_pause]):  # samples are missing
        return None
    return np.asarray(np.quantile(changes, 0.95, axis=0) * rows_in_burst / math.sqrt(12))


def _noise_level(t: Array, points: Array) -> Array:
    """Each coordinate's standard deviation about a smooth curve, from divided differences of high order."""
    windows = np.lib.stride_tricks.sliding_window_view(t, _ORDER + 1)
    gaps = (windows[:, :, None] - windows[:, None, :]) / np.ptp(windows, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(_ORDER + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    rows = np.lib.stride_tricks.sliding_window_view(points, _ORDER + 1, axis=0)
    residuals = np.abs(np.einsum("nk,nck->nc", weights, rows - rows[:, :, :1]))
    # A quantile, so that a few true corners do not count. Rows at rest are also excluded.
    deviation = [
        np.quantile(each[each > 0], 0.68) if (each > 0).sum() > 2 * _ORDER else 0 for each in residuals.T
    ]
    return np.array(deviation, dtype=float)


def _round_up(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value * (1 - 1e-9))
