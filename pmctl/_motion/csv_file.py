"""Waypoints from a table: a column of times, and columns for the pose or for the actuators."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import InputError, KinematicsError, printable, without_sample
from pmctl._files.header import factor_of
from pmctl._files.rows import Lines
from pmctl._files.table import Table, TableFile
from pmctl._files.units import TIME
from pmctl._motion.columns import STATE, TRACKED, Columns, KnownColumns, are
from pmctl._motion.context import MotionContext
from pmctl._motion.mapping import mapped
from pmctl._motion.motion import LONGEST, SHORTEST, Motion, with_sources
from pmctl._motion.sampling import Sampling
from pmctl._motion.smoothing import read_tolerance, smoothed
from pmctl._motion.source import Source
from pmctl._motion.table_coordinates import TableCoordinates
from pmctl._motion.waypoints import SAMPLE_SPACING, waypoints

_MAX_LISTED = 5
_FAULT, _DISABLED = 3, 4  # in a log's column of states


def read_waypoints(
    path: Path, context: MotionContext, smooth: object = None, relative: bool = False
) -> Motion:
    """With `relative`, the rows are offsets from home."""
    tolerance = None if smooth is None else read_tolerance(smooth)
    doubts: list[str] = []  # format 1 defines how these are read, so they are warnings, not errors
    table, columns, notes = _read(path, context, relative, doubts)
    t = table.columns[columns.time]
    own = TableCoordinates(path, table, columns, context, relative)
    points = own.poses()

    # Sparse rows are interpolated in the table's own coordinates, which then stay in range. This is
    # impossible for redundant actuators: between the rows, no pose would match them.
    is_bent = not own.is_pose and own.rows.shape == points.shape and np.diff(t).max() > SAMPLE_SPACING
    try:
        if tolerance:
            motion = smoothed(t, points, context.pose, tolerance)
        else:
            motion = mapped(waypoints(t, own.rows), own.to_pose) if is_bent else waypoints(t, points)
    except KinematicsError as error:
        raise InputError(f"{path}: on the way between two rows, {without_sample(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    notes += [*own.notes, *_gaps(t, table.lines)]
    headings = {"t": columns.time, **(columns.sources if own.is_pose else {})}
    source = Source(
        path,
        table.lines,
        t - t[0],
        points,
        bare=tuple(name for name, heading in headings.items() if not table.units[heading]),
        tolerance=tolerance,
        doubts=tuple(doubts),
        notes=tuple(map(printable, [*table.notes, *(f"{path}: {note}" for note in notes)])),
        headings=headings,
        relative=relative,
    )
    return with_sources(motion, [source])


def _read(
    path: Path, context: MotionContext, relative: bool, doubts: list[str]
) -> tuple[Table, Columns, list[str]]:
    """The rows that make the motion, and notes on what is left out."""
    known = KnownColumns(context)
    file = TableFile(path, known.vocabulary)
    columns = Columns(file, known)
    columns.refuse_lookalikes()
    is_log = TRACKED in file.header.headings and all("." in name for name in columns.read[1:])
    of_log = [name for name in (TRACKED, STATE) if is_log and name in file.header.headings]
    table = file.read(columns.read, [*columns.ignored, *of_log], doubts)

    notes = []
    if columns.missing:
        unread = f"; not read: {', '.join([*columns.unread.values()][:_MAX_LISTED])}" * bool(columns.unread)
        notes.append(f"{are(columns.missing)} not given, and held at home{unread}")
    if ignored := [name for name in columns.ignored if (np.abs(table.watched[name]) > 0).any()]:
        notes.append(f"{are(ignored)} ignored, since only {are(columns.coordinates.dimensions)} set")
    if columns.overruled and not is_log:
        notes.append(f"{are(columns.overruled)} ignored, since the table gives the whole pose")

    kept = np.ones(len(table.lines), bool)
    kept[1:] = np.any([column[1:] != column[:-1] for column in table.columns.values()], axis=0)
    if is_log:
        first, end = _run_in_log(table, notes)
        kept[:first] = kept[end:] = False
    if not kept.all():
        table = replace(
            table, columns={name: each[kept] for name, each in table.columns.items()}, lines=table.lines[kept]
        )
    _check_times(path, table, columns.time)
    return table, columns, notes


def _run_in_log(table: Table, notes: list[str]) -> tuple[int, int]:
    """The first row of the run's own motion, and the row after its last. At a fault, the reference jumps."""
    first, end = 0, len(table.lines)
    if len(tracked := np.flatnonzero(table.watched[TRACKED] == 1)):
        # The next row is the motion's end, unless it is a fault's.
        first, end = int(tracked[0]), int(tracked[-1]) + 1 + (STATE in table.watched)
        notes.append(f"only the run's own motion is read, from line {table.lines[first]}")
    is_off = np.isin(table.watched.get(STATE, np.empty(0))[first:end], (_FAULT, _DISABLED))
    for row in np.flatnonzero(is_off[1:] & ~is_off[:-1])[:1]:
        end = first + int(row) + 1
        notes.append(f"line {table.lines[end]}: the run faults or is disabled here; the rest is not read")
    return first, end


def _check_times(path: Path, table: Table, name: str) -> None:
    t, lines = table.columns[name], table.lines
    if len(t) < 2:
        raise InputError(f"{path}: {len(t)} row(s) below the header; a motion needs at least two")
    for row in np.flatnonzero(np.diff(t) < SHORTEST)[:1]:
        before, after = t[row : row + 2] / factor_of(table.units[name], TIME)
        remedy = "sort the rows by time" if after < before else "give it more digits if it is rounded"
        raise InputError(
            f"{path}: line {lines[row + 1]}: {name} goes from {before:.12g} to {after:.12g}; make it rise by "
            f"1 us or more from row to row: fix this row, or {remedy}"
        )
    for row in np.flatnonzero(t - t[0] > LONGEST)[:1]:
        raise InputError(
            f"{path}: line {lines[row]}: {name} is over {LONGEST:g} s after the first row's; check it and "
            "its unit"
        )


def _gaps(t: Array, lines: Lines) -> Iterator[str]:
    steps = np.diff(t)
    if steps.max() < 1.75 * steps.min() or not len(rows := Sampling(t).dropouts()):
        return
    longest = np.sort(rows[np.argsort(-steps[rows - 1], kind="stable")[:_MAX_LISTED]])
    for row in longest:
        yield f"line {lines[row]}: a gap of {steps[row - 1]:.3g} s before this row is bridged"
    if len(rows) > len(longest):
        yield f"{len(rows) - len(longest)} more gap(s) are bridged likewise, none of them longer"
