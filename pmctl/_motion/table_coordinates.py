"""A table's rows in its own coordinates, such as roll, pitch and yaw or the actuators', and their poses."""

import math
from itertools import islice
from pathlib import Path

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import InputError, KinematicsError, without_sample
from pmctl._files.table import Table
from pmctl._files.units import ANGLE
from pmctl._motion.columns import NAUTICAL, Columns, are
from pmctl._motion.context import MotionContext
from pmctl._motion.orientation import RollPitchYaw, from_quaternions, within_half_a_turn
from pmctl._motion.outliers import outliers
from pmctl._motion.sampling import Sampling

_WRAP = 1.5 * math.pi  # a smaller step is never taken for a wrap
_MAX_JUMPS, _POSES_TRIED = 20, 65  # the jumps that are tested, and the poses along each
_NORM_TOLERANCE = 0.02
_MAX_LISTED = 5
_AWAY_FROM_ZERO = 0.005  # m or rad
_STILL = 1e-4  # rad
_SAME_POSITION = 0.01  # m or rad; another branch of a limb is far further off


class TableCoordinates:
    def __init__(
        self, path: Path, table: Table, columns: Columns, context: MotionContext, relative: bool
    ) -> None:
        self._path, self._table, self._columns, self._context = path, table, columns, context
        self._turns = {n: RollPitchYaw(context, context.platforms[n]) for n in columns.turned}
        self.notes: list[str] = []

        home = context.mechanism.home
        self.home = context.mechanism.inverse_kinematics(home) if columns.of_actuators else home.copy()
        for turn in self._turns.values():
            self.home[turn.columns] = turn.home[turn.axes]
        self.rows = np.tile(self.home, (len(table.lines), 1))
        for name, source in columns.sources.items():
            place = columns.coordinates.index(name)
            self.rows[:, place] = table.columns[source] + relative * self.home[place]
        for number, four in columns.turned.items():
            if four:
                self._take_quaternions(self._turns[number], four, relative)
        self._unwrap(table.columns[columns.time])
        self._refuse_outliers(table.columns[columns.time])
        self._describe()
        if not relative:
            self._suggest_relative()

    @property
    def is_pose(self) -> bool:
        return not self._columns.of_actuators and all(turn.is_same for turn in self._turns.values())

    def to_pose(self, rows: Array) -> Array:
        """Raises KinematicsError."""
        mechanism = self._context.mechanism
        if not self._columns.of_actuators:
            for turn in self._turns.values():
                rows = turn.to_pose(rows)
            return rows
        poses = mechanism.forward_kinematics(rows)
        for row, axis in np.argwhere(np.abs(mechanism.inverse_kinematics(poses) - rows) > _SAME_POSITION)[:1]:
            name = mechanism.actuator_names[axis]
            raise KinematicsError(f"{name} cannot be at that position in the working assembly mode", int(row))
        return poses

    def poses(self) -> Array:
        """The pose of each row."""
        try:
            for turn in self._turns.values():
                self._check_tilt(turn)
            poses = self.to_pose(self.rows)
        except KinematicsError as error:
            raise self._refusal(error.sample or 0, without_sample(error)) from None
        # Preflight knows only poses, and so cannot name the unit that these columns lack.
        if not self.is_pose and self._bare() and (row := self._context.first_infeasible(poses)) is not None:
            raise self._refusal(row, "the rig cannot reach that pose")
        return poses

    def _bare(self) -> list[str]:
        columns, table = self._columns, self._table
        return [
            name for name in columns.sources.values() if not table.units[name] and table.columns[name].any()
        ]

    def _refusal(self, row: int, reason: str) -> InputError:
        remedy = "" if ";" in reason else "; check this row"
        if bare := self._bare():
            remedy = f"; with no unit, {are(bare)} read as metres or radians: write '{bare[0]} [UNIT]'"
        return InputError(f"{self._path}: line {self._table.lines[row]}: {reason}{remedy}")

    def _check_tilt(self, turn: RollPitchYaw) -> None:
        """Refuse very large tilts.

        Other angles give the same orientation, so the path would differ from the table.
        """
        for column, axis in zip(turn.columns, turn.axes, strict=True):
            tilt = self.rows[:, column] - (turn.home[0], 0, 0)[axis]
            most = math.inf if turn.is_same else (math.pi, math.pi / 2, math.inf)[axis]
            for row in np.flatnonzero(np.abs(tilt) > most)[:1]:
                raise KinematicsError(
                    f"the {NAUTICAL[3 + axis]} is over {math.degrees(most):g} deg", int(row)
                )

    def _take_quaternions(self, turn: RollPitchYaw, four: tuple[str, ...], relative: bool) -> None:
        xyzw = np.column_stack([self._table.columns[name] for name in four])
        norms = np.linalg.norm(xyzw, axis=1)
        for row in np.flatnonzero(np.abs(norms - 1) > _NORM_TOLERANCE)[:1]:
            raise InputError(
                f"{self._path}: line {self._table.lines[row]}: {', '.join(four)} has length "
                f"{norms[row]:.3g}; give a unit quaternion, or remove the row"
            )
        angles = from_quaternions(xyzw) + relative * turn.home
        angles = turn.home + np.unwrap(within_half_a_turn(angles - turn.home), axis=0)
        self.rows[:, turn.columns] = angles[:, turn.axes]
        self.notes.append(f"{', '.join(four)} are read as a quaternion, from platform axes to base axes")
        for axis in set(range(3)) - set(turn.axes):
            if np.abs(angles[:, axis] - turn.home[axis]).max() > _STILL:
                self.notes.append(f"the quaternion's {NAUTICAL[3 + axis]} is ignored: the rig cannot set it")

    def _unwrap(self, t: Array) -> None:
        """A step of nearly a turn is a wrap if it is inside a recording, or if the rig cannot turn so far."""
        for name, source in self._columns.sources.items():
            place = self._columns.coordinates.index(name)
            angle = self.rows[:, place]
            if self._columns.coordinates.dimensions[name] is not ANGLE or np.ptp(angle) > math.tau * 1.001:
                continue
            jumps = np.flatnonzero(np.abs(np.diff(angle, prepend=self.home[place])) >= _WRAP)
            if not len(jumps):
                continue
            is_recorded = np.append(False, Sampling(t).is_dense)[jumps].any()
            if not (is_recorded or self._is_heading(name)) and all(map(self._can_go, jumps[:_MAX_JUMPS])):
                what = "turns the long way round, as written; for the short way, add or subtract a turn"
            elif is_recorded or self._table.units[source]:
                angle[:] = np.unwrap(np.append(self.home[place], angle))[1:]
                what = "is unwrapped, and takes the short way round"
            elif self._context.first_infeasible(self.poses()) is None:  # a step of 6 may well be in degrees
                raise self._refusal(jumps[0], f"{source} turns further than the rig can")
            else:
                continue  # preflight refuses the rows, and names the unit that fits
            self.notes.append(f"line {self._table.lines[jumps[0]]}: {source} {what}")

    def _is_heading(self, name: str) -> bool:
        """Whether the angle is nearly a turn from home, on a platform that tilts.

        The long way would tangle its limbs.
        """
        place = self._columns.coordinates.index(name)
        platform = next((each.places for each in self._context.platforms if name in each.places), {})
        tilts = not self._columns.of_actuators and sum(at >= 3 for at in platform.values()) > 1
        return tilts and _WRAP <= np.abs(self.rows[:, place] - self.home[place]).max() < math.tau * (1 - 1e-9)

    def _can_go(self, row: int) -> bool:
        """Whether the rig can move straight to a row, from the previous row or from home."""
        way = np.linspace(self.rows[row - 1] if row else self.home, self.rows[row], _POSES_TRIED)
        try:
            poses = self.to_pose(way)
        except KinematicsError:
            return False
        if self._context.first_infeasible(poses) is not None:
            return False
        steps = np.abs(np.diff(self._context.mechanism.inverse_kinematics(poses), axis=0))
        return bool(steps.max() < math.pi)  # or else a crank has passed the end of its turn

    def _refuse_outliers(self, t: Array) -> None:
        columns, lines = self._columns, self._table.lines
        is_zero = np.full(len(t), bool(columns.sources))
        for source in columns.sources.values():
            is_zero &= self._table.columns[source] == 0
        runs = list(islice(outliers(t, self.rows, columns.coordinates, is_zero), _MAX_LISTED + 1))
        if not runs:
            return
        spans = [f"{lines[a]}" if a == b else f"{lines[a]} to {lines[b]}" for a, b in runs[:_MAX_LISTED]]
        is_one_row = runs[0][0] == runs[-1][1]
        raise InputError(
            f"{self._path}: line{'s' * (not is_one_row)} {', '.join(spans)}"
            f"{' and more' * (len(runs) > _MAX_LISTED)}: the recording jumps "
            f"{'to zero' if is_zero[runs[0][0]] else 'away and back'}, as when a tracker loses its target; "
            f"remove {'this row' if is_one_row else 'these rows'}, and pmctl bridges any gap"
        )

    def _suggest_relative(self) -> None:
        """Rows near zero may be offsets if home is not near zero, even if the rig can go there."""
        for name, source in self._columns.sources.items():
            place, kind = self._columns.coordinates.index(name), self._columns.coordinates.dimensions[name]
            home = self.home[place]
            if abs(home) > max(_AWAY_FROM_ZERO, 4 * np.abs(self.rows[:, place]).max()):
                self.notes.append(
                    f"{source} stays near zero, but at home it is {home:.4g} {kind.si}, so the rig moves "
                    "to zero first; if the rows are offsets from home, add --relative (in a segment, "
                    "relative = true)"
                )
                return

    def _describe(self) -> None:
        columns, sources = self._columns, self._columns.sources
        if columns.of_actuators:
            in_si = ", in metres or radians" * bool(self._bare())
            self.notes.append(f"{are(sources.values())} read as the actuators' positions{in_si}")
            return
        angles = [
            name
            for number, four in columns.turned.items()
            for name, at in self._context.platforms[number].places.items()
            if at >= 3 and not four and name in sources
        ]
        if renamed := [name for name, source in sources.items() if source != name and name not in angles]:
            self.notes.append(f"{are([sources[name] for name in renamed])} read as {', '.join(renamed)}")
        if angles:
            given = [sources[name] for name in angles]
            in_radians = ", in radians" * any(name in self._bare() for name in given)
            self.notes.append(f"{are(given)} read as R = Rz(yaw) Ry(pitch) Rx(roll){in_radians}")
