"""Waypoints from a CSV file: a column `t`, and one for each pose coordinate."""

from pathlib import Path

import numpy as np

from pmctl._errors import InputError
from pmctl._files.coordinates import Coordinates
from pmctl._files.header import factor_of
from pmctl._files.table import read_table
from pmctl._files.units import TIME
from pmctl._motion.motion import LONGEST, SHORTEST, Motion
from pmctl._motion.smoothing import read_tolerance, smoothed
from pmctl._motion.source import Source
from pmctl._motion.waypoints import waypoints


def read_csv(path: Path, pose: Coordinates, smooth: object = None) -> Motion:
    tolerance = None if smooth is None else read_tolerance(smooth)
    doubts: list[str] = []  # format 1 defines how these are read, so they are told and not refused
    table = read_table(path, {"t": TIME, **pose.dimensions}, aliases={"time": "t"}, doubts=doubts)
    values, lines = np.column_stack(list(table.columns.values())), table.lines
    units = table.units
    del table
    if len(repeats := np.flatnonzero((values[1:] == values[:-1]).all(axis=1))):
        values, lines = np.delete(values, repeats + 1, axis=0), np.delete(lines, repeats + 1)
    if len(values) < 2:
        raise InputError(f"{path}: {len(values)} row(s) below the header; a motion needs at least two")

    t, points = values[:, 0], values[:, 1:]
    for row in np.flatnonzero(np.diff(t) < SHORTEST)[:1]:
        before, after = t[row : row + 2] / factor_of(units["t"], TIME)
        remedy = "sort the rows by time" if after < before else "give it more digits if it is rounded"
        raise InputError(
            f"{path}: line {lines[row + 1]}: t goes from {before:.12g} to {after:.12g}; make it rise by 1 us "
            f"or more from row to row: mend this row, or {remedy}"
        )
    for row in np.flatnonzero(t - t[0] > LONGEST)[:1]:
        raise InputError(
            f"{path}: line {lines[row]}: t is over {LONGEST:g} s after the first row's; check it and its unit"
        )
    try:
        motion = smoothed(t, points, pose, tolerance) if tolerance else waypoints(t, points)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    bare = tuple(name for name, unit in units.items() if not unit)
    motion._sources = (Source(path, lines, t - t[0], points, bare, tolerance, tuple(doubts)),)
    return motion
