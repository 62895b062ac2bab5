"""A grid over some of a rig's coordinates, swept in chunks."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from pmctl._analysis.result import Column, Progress, no_progress
from pmctl._analysis.tip import TipSolver, within_limits
from pmctl._arrays import Array, vector, within
from pmctl._errors import InputError
from pmctl._ext.model.mechanism import margins_and_q, modules_of
from pmctl._files.coordinates import Coordinates
from pmctl._files.schema import suggest
from pmctl._files.units import ANGLE, LENGTH
from pmctl._rig.rig import Rig, pose_coordinates

Ranges = Mapping[str, ArrayLike]
TIP = Coordinates(dict.fromkeys("xyz", LENGTH) | dict.fromkeys(("alpha", "beta", "gamma"), ANGLE))

_MAX_CELLS = 20_000_000
_GROWTH, _MAX_GROWTHS, _COARSE_CELLS = 1.3, 6, (21, 7)


class Space:
    """The coordinates of a sweep: the pose coordinates, or for a stack, the tip's six coordinates."""

    def __init__(self, rig: Rig, by_tip: bool = True) -> None:
        self.rig, mechanism = rig, rig.mechanism
        self.is_stack = by_tip and len(modules_of(mechanism)) > 1
        self.coordinates = TIP if self.is_stack else pose_coordinates(rig)
        self.names = list(self.coordinates.dimensions)
        self.home = mechanism.tip_pose(mechanism.home) if self.is_stack else mechanism.home
        self.is_angle = np.array([unit is ANGLE for unit in self.coordinates.dimensions.values()])
        self.chunk = 250 if self.is_stack else 5000

    def index(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f"there is no coordinate {name!r}; {suggest(str(name), self.names)}")
        return self.names.index(name)

    def poses(self, points: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The pose for each point, and whether it exists. For a stack, it must also be within the limits."""
        if self.is_stack:
            return TipSolver(self.rig).solve(points, self.rig.mechanism.home)
        return points, margins_and_q(self.rig.mechanism, points)[0].min(axis=1) >= -1

    def contains(self, points: Array) -> NDArray[np.bool_]:
        poses, found = self.poses(points)
        return found & within_limits(self.rig, poses, 0.0)[0]


class Grid:
    """The centres of equal cells. Without a range, an axis spans the workspace about `at`."""

    def __init__(
        self, space: Space, axes: Sequence[str], at: ArrayLike | None, ranges: Ranges | None, cells: int
    ) -> None:
        self.space, self.names, self._axes = space, list(axes), [space.index(name) for name in axes]
        self.at = space.home if at is None else vector("at", at, len(space.names))
        self.units = [space.coordinates.dimensions[name].si for name in axes]
        most = int(_MAX_CELLS ** (1 / len(axes)))
        self.shape = (int(within("cells", cells, 2, most)),) * len(axes)

        given = {name: vector(f"the range of {name}", ends, 2) for name, ends in (ranges or {}).items()}
        for name, (lowest, highest) in given.items():
            if name not in axes:
                raise InputError(f"{name!r} has a range, but is not swept; {suggest(name, axes)}")
            if not lowest < highest:
                raise InputError(f"the range of {name} is empty; give the lower end first")
        self.ranges = np.array([given.get(name, [0.0, 0.0]) for name in axes])
        self._open = [k for k, name in enumerate(axes) if name not in given]
        if self._open:
            self._find_ranges()

    @property
    def ticks(self) -> list[Array]:
        return self._ticks(self.shape[0])

    @property
    def cell(self) -> float:
        return float(np.prod(np.diff(self.ranges) / self.shape[0]))

    def describe(self) -> dict[str, object]:
        fixed = {name: float(self.at[k]) for k, name in enumerate(self.space.names) if k not in self._axes}
        return {
            "ranges": dict(zip(self.names, self.ranges.tolist(), strict=True)),
            "cells": self.shape[0],
            "at": fixed,
        }

    def sweep(
        self, measure: Callable[[Array], ArrayLike], progress: Progress, cells: int | None = None
    ) -> NDArray[Any]:
        """`measure` takes points, and gives a value or a row of them for each."""
        ticks = self._ticks(cells or self.shape[0])
        shape = tuple(map(len, ticks))
        total, result = math.prod(shape), np.empty(0)
        for first in range(0, total, self.space.chunk):
            numbers = np.unravel_index(np.arange(first, min(first + self.space.chunk, total)), shape)
            values = np.asarray(
                measure(self.points(np.transpose([t[n] for t, n in zip(ticks, numbers, strict=True)])))
            )
            result = result if first else np.empty((total, *values.shape[1:]), values.dtype)
            result[first : first + len(values)] = values
            progress((first + len(values)) / total)
        return result.reshape(*shape, *result.shape[1:])

    def about_home(self, inside: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The cells that are connected to `at`, or all cells if `at` is outside the workspace."""
        center = self.at[self._axes]
        is_swept = ((self.ranges[:, 0] <= center) & (center <= self.ranges[:, 1])).all()
        if not (is_swept and inside.any() and self.space.contains(self.at[None])[0]):
            return inside
        pieces = ndimage.label(inside, np.ones((3,) * inside.ndim))[0]
        offsets = np.ix_(
            *(ticks - middle for ticks, middle in zip(self._ticks(len(inside)), center, strict=True))
        )
        nearest = np.where(inside, sum(np.float32(each**2) for each in offsets), np.inf).argmin()
        connected: NDArray[np.bool_] = pieces == pieces.flat[nearest]
        return connected

    def widen(self, inside: NDArray[np.bool_]) -> bool:
        """Widen each automatic range on the sides that these cells touch. False if nothing has changed."""
        before = self.ranges.copy()
        touched = np.array([[inside.take(side, k).any() for side in (0, -1)] for k in range(inside.ndim)])
        self.ranges[self._open] += ((_GROWTH - 1) / 2 * touched * np.diff(before) * [-1, 1])[self._open]
        self._clip()
        return not np.array_equal(self.ranges, before)

    def columns(self, chosen: NDArray[np.bool_]) -> list[Column]:
        """The coordinates of these cells."""
        return [
            (name, unit, ticks[numbers])
            for name, unit, ticks, numbers in zip(
                self.names, self.units, self.ticks, np.nonzero(chosen), strict=True
            )
        ]

    def _ticks(self, cells: int) -> list[Array]:
        return [
            lowest + (np.arange(cells) + 0.5) * (highest - lowest) / cells for lowest, highest in self.ranges
        ]

    def points(self, values: Array) -> Array:
        points = np.tile(self.at, (len(values), 1))
        points[:, self._axes] = values
        return points

    def _find_ranges(self) -> None:
        """Follow rays until they leave the workspace, then widen each side that a coarse grid touches."""
        if not self.space.contains(self.at[None])[0]:
            raise InputError(
                f"at = {self.at.round(6).tolist()} is outside the workspace; move it, or give every range"
            )
        is_angle, center = self.space.is_angle[self._axes], self.at[self._axes]
        rays = np.array([ray for ray in itertools.product((-1, 0, 1), repeat=len(center)) if any(ray)], float)
        rays *= 0.02 * np.where(is_angle, 1.0, modules_of(self.space.rig.mechanism)[0].radius)
        ends = rays
        while len(rays := _GROWTH * rays[self.space.contains(self.points(center + rays))]):
            ends = np.vstack([ends, rays])
            rays = rays[
                np.abs(rays).max(axis=1) < np.where(np.abs(rays[:, is_angle]).any(axis=1), math.pi, 1e3)
            ]
        self.ranges[self._open] = (center + 1.1 * np.array([ends.min(axis=0), ends.max(axis=0)])).T[
            self._open
        ]
        self._clip()
        for _ in range(_MAX_GROWTHS):
            coarse = self.sweep(self.space.contains, no_progress, _COARSE_CELLS[self.space.is_stack])
            if not self.widen(self.about_home(coarse)):
                break

    def _clip(self) -> None:
        """Limit the ranges of the angles, so that no orientation occurs twice."""
        is_angle = self.space.is_angle[self._axes]
        half = np.where(is_angle, math.pi, np.inf) / ([1, 2, 1] if is_angle.sum() == 3 else 1)
        center = self.at[self._axes] * (half == math.pi)
        self.ranges[self._open] = self.ranges.T.clip(center - half, center + half).T[self._open]
