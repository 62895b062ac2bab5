"""Motions in TOML: a list of segments, each of which starts where the one before it ends."""

import math
from abc import abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pmctl._arrays import Array
from pmctl._errors import InputError, KinematicsError, printable
from pmctl._files.coordinates import Coordinates
from pmctl._files.document import Document
from pmctl._files.schema import Delay, Duration, KeyProblem, Offset, Table
from pmctl._files.spelling import Spelling
from pmctl._files.units import ANGLE, FREQUENCY, Dimension
from pmctl._motion import shapes
from pmctl._motion.context import MotionContext
from pmctl._motion.csv_file import read_waypoints
from pmctl._motion.motion import Motion, at_rest, first_jump, first_knot, last_knot, sources_of, with_sources

FORMAT = 1
_MIN_SLOPE = 0.5  # of a rig's plane of motion, for a lift: 30 degrees

Quantities = dict[str, object]
"""Quantities by coordinate name. Their units depend on the rig, so `Coordinates` reads them."""


class _Segment(Table):
    @abstractmethod
    def build(self, context: MotionContext) -> Motion: ...


class _Hold(_Segment):
    type: Literal["hold"]
    duration: Duration

    def build(self, context: MotionContext) -> Motion:
        return shapes.point_to_point(context.current_pose, context.current_pose, self.duration)


class _Transfer(_Segment):
    to: Quantities | None = None
    by: Quantities | None = None
    duration: Duration

    def target(self, context: MotionContext) -> Array:
        if (self.to is None) == (self.by is None):
            raise KeyProblem(("to",), "give either `to`, a pose, or `by`, an offset")
        return context.pose.read("to", self.to or {}, context.current_pose) + context.pose.read(
            "by", self.by or {}, 0
        )


class _Move(_Transfer):
    type: Literal["move"]

    def build(self, context: MotionContext) -> Motion:
        return shapes.point_to_point(context.current_pose, self.target(context), self.duration)


class _PickAndPlace(_Transfer):
    type: Literal["pick-and-place"]
    lift: Offset

    def build(self, context: MotionContext) -> Motion:
        lift = self.lift * _upwards(context)
        return shapes.pick_and_place(context.current_pose, self.target(context), lift, self.duration)


def _upwards(context: MotionContext) -> Array:
    """The shortest change of pose that gains a metre of height. Without gravity, it is along z."""
    weight = np.linalg.norm(context.gravity)
    up = dict(zip("xyz", -context.gravity / weight if weight else (0, 0, 1), strict=True))
    slopes = np.array([up.get(name, 0.0) for name in context.pose.dimensions])
    if slopes @ slopes < _MIN_SLOPE**2:
        raise KeyProblem(
            ("lift",), "the pose has no x, y or z that rises against gravity; use segments of type move"
        )
    return np.asarray(slopes / (slopes @ slopes))


class _Circle(_Segment):
    type: Literal["circle"]
    plane: Annotated[list[str], Field(min_length=2, max_length=2)] = Field(default_factory=lambda: ["x", "y"])
    center: Quantities = Field(default_factory=dict)
    radius: object = None
    turns: float = 1.0
    ramp: Delay | None = None
    duration: Duration

    def build(self, context: MotionContext) -> Motion:
        plane = [context.pose.index(name, "plane") for name in self.plane]
        unit, other = (list(context.pose.dimensions.values())[index] for index in plane)
        if unit.name != other.name or plane[0] == plane[1]:
            raise KeyProblem(("plane",), "give two different lengths, or two different angles")
        center = context.pose.read("center", self.center, context.current_pose)
        along, across = (context.current_pose - center)[plane]
        radius = math.hypot(along, across) if self.radius is None else _quantity("radius", self.radius, unit)
        if radius <= 0:
            raise KeyProblem(("radius",), "the circle has no size; give a radius, or a center")
        phase = math.atan2(across, along)
        return shapes.circle(
            center, radius, self.duration, plane=plane, turns=self.turns, phase=phase, ramp=self.ramp
        )


class _Law(_Segment):
    """A formula for each coordinate of the pose, or for each actuator."""

    space: Literal["pose", "actuators"] = "pose"
    center: Quantities = Field(default_factory=dict)
    duration: Duration

    @abstractmethod
    def about(self, center: Array, coordinates: Coordinates) -> Motion: ...

    def build(self, context: MotionContext) -> Motion:
        if self.space == "pose":
            return self.about(context.pose.read("center", self.center, context.current_pose), context.pose)
        try:
            q = context.mechanism.inverse_kinematics(context.current_pose)
        except KinematicsError as error:
            raise InputError(str(error)) from None
        law = self.about(context.actuators.read("center", self.center, q), context.actuators)
        return shapes.actuator_space(context.mechanism, law)


class _Polynomial(_Law):
    type: Literal["polynomial"]
    coefficients: Annotated[Quantities, Field(min_length=1)]

    def about(self, center: Array, coordinates: Coordinates) -> Motion:
        series = {
            name: coordinates.entry("coefficients", self.coefficients, name, None)
            for name in self.coefficients
        }
        coordinates.respell("coefficients", self.coefficients)
        terms = np.zeros((max(map(len, series.values())), len(center)))
        for name, values in series.items():
            terms[: len(values), coordinates.index(name)] = values
        terms[0] += center
        return shapes.polynomial(terms, self.duration)


class _Sinusoid(_Law):
    type: Literal["sinusoid"]
    amplitude: Quantities
    frequency: object
    phase: object = "0 rad"
    ramp: Delay = 0.0
    power: int = 1

    def about(self, center: Array, coordinates: Coordinates) -> Motion:
        amplitude = coordinates.read("amplitude", self.amplitude, 0)
        frequency = _one_or_each("frequency", self.frequency, coordinates, FREQUENCY)
        phase = _one_or_each("phase", self.phase, coordinates, ANGLE)
        for name in coordinates.respell("amplitude", self.amplitude):
            if isinstance(self.frequency, dict) and name not in coordinates.respell("", self.frequency):
                raise KeyProblem(("frequency", name), "missing, though it has an amplitude; add this key")
        return shapes.sinusoid(
            center, amplitude, frequency, self.duration, phase=phase, ramp=self.ramp, power=self.power
        )


class _Waypoints(_Segment):
    type: Literal["waypoints"]
    file: str
    smooth: str | None = None
    relative: bool = False

    def build(self, context: MotionContext) -> Motion:
        return read_waypoints(context.folder / self.file, context, self.smooth, self.relative)


_AnySegment = _Move | _Hold | _Polynomial | _Sinusoid | _Circle | _PickAndPlace | _Waypoints


class MotionSpec(Table):
    description: str = ""
    start: Quantities = Field(default_factory=dict)
    segments: Annotated[list[Annotated[_AnySegment, Field(discriminator="type")]], Field(min_length=1)]

    def build(self, context: MotionContext, document: Document, *key: str) -> Motion:
        """`key` is where this table stands in the document."""
        with document.blaming(*key):
            current_pose = context.pose.read("start", self.start, context.current_pose)
        parts: list[Motion] = []
        for index, segment in enumerate(self.segments):
            with document.blaming(*key, "segments", index):
                part = segment.build(replace(context, current_pose=current_pose, folder=document.path.parent))
                if parts:
                    _check_continuity(parts[-1], part, context.pose)
            if not parts and isinstance(segment, _Waypoints):
                with document.blaming(*key):
                    part = self._check_start(current_pose, part, context.pose)
            parts.append(part)
            current_pose = last_knot(part)[0]
        return shapes.sequence(*parts)

    def _check_start(self, start: Array, table: Motion, pose: Coordinates) -> Motion:
        """A table starts at its first row, so `start` must agree with that. Returns it with any note."""
        first, (source,) = first_knot(table)[0], sources_of(table)
        is_named = np.isin(list(pose.dimensions), list(pose.respell("start", self.start)))
        if first_jump(at_rest(first), at_rest(np.where(is_named, start, first))) is None:
            return table
        problem = f"the table starts at {pose.describe(first)}"
        if source.relative or not pose.dimensions.keys() <= (source.headings or {}).keys():
            raise KeyProblem(
                ("start",),
                f"{problem}, and `start` does not shift it: relative rows and missing columns refer to home; "
                "write the position in the table's columns, and remove `start`",
            )
        # Format 1 accepts this for a table of whole poses.
        note = printable(f"{source.path}: {problem}, so the motion file's `start` is ignored")
        return with_sources(table, [replace(source, notes=(*source.notes, note))])


class _MotionFile(MotionSpec):
    format: int


def read_toml(path: Path, context: MotionContext) -> Motion:
    document = Document.read(path, FORMAT).respelled(Spelling([_MotionFile]))
    return document.validate(_MotionFile).build(context, document)


def _check_continuity(before: Motion, after: Motion, pose: Coordinates) -> None:
    jump = first_jump(last_knot(before), first_knot(after))
    if jump == 0:
        raise InputError(
            f"it does not start where the segment before it ends; insert a move with "
            f"to = {pose.describe(first_knot(after)[0])}"
        )
    if jump is not None:
        raise InputError(
            "the velocity or the acceleration jumps where it starts; bring it and the segment before it to "
            "rest there (a sinusoid or a circle needs a ramp)"
        )


def _quantity(key: str, text: object, unit: Dimension) -> float:
    try:
        return unit.value(text)
    except ValueError as error:
        raise KeyProblem((key,), str(error)) from None


def _one_or_each(key: str, given: object, coordinates: Coordinates, unit: Dimension) -> Array | float:
    return coordinates.read(key, given, 0, unit) if isinstance(given, dict) else _quantity(key, given, unit)
