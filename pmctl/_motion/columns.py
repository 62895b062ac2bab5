"""Which of a table's columns hold the time and the rig's coordinates, by their headings."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import product

from pmctl._files.header import Vocabulary, is_unit
from pmctl._files.table import TableFile
from pmctl._files.units import ANGLE, DIMENSIONS, LENGTH, NUMBER, TIME, Dimension
from pmctl._motion.context import MotionContext, PlatformAxes

EULER = ("x", "y", "z", "alpha", "beta", "gamma")
NAUTICAL = ("surge", "sway", "heave", "roll", "pitch", "yaw")
TRACKED, STATE = "tracked", "state"  # columns of an exported log

# In each list, the first that a table has is read.
_TIMES = ("t", "timestamp", "time_stamp", "stamp", "datetime")
_POSE_PREFIXES = ("", "pose_reference.", "pose.")
_POSITION_PREFIXES = ("position.", "pose.position.", "position_", "pos_")
_ACTUATOR_PREFIXES = ("", "q_", "q_reference.", "q.")
_QUATERNION_PREFIXES = (
    "q",
    "q_",
    "quat_",
    "quaternion_",
    "orientation.",
    "pose.orientation.",
    "orientation_",
)

# Other common names for each of EULER. Their conventions differ, so these columns are never read.
_LOOKALIKES = (
    "tx px xpos posx dx east north",
    "ty py ypos posy dy east north",
    "tz pz zpos posz dz up down height depth",
    "rx rotx a phi theta angle tilt q1 qx",
    "ry roty b theta angle tilt q2 qy",
    "rz rotz c phi psi theta angle heading rotation q3 qz",
)


class Columns:
    """Open a table and choose its columns. The whole pose is preferred to the actuators."""

    def __init__(self, file: TableFile, known: "KnownColumns") -> None:
        self._file, self._known, self._context = file, known, known.context
        self.time = self._first(known.times) or "t"
        self.sources: dict[str, str] = {}
        """The column of each coordinate that has one."""
        self.turned: dict[int, tuple[str, ...]] = {}
        """By platform number: the columns of its quaternion (x, y, z, w), or () for roll, pitch and yaw."""
        for number, platform in enumerate(self._context.platforms):
            self._choose_for(number, platform)

        actuators = {name: found for name, names in known.actuators.items() if (found := self._first(names))}
        self.of_actuators = bool(actuators and self._missing(self._context.pose.dimensions))
        self.overruled = [] if self.of_actuators else list(actuators.values())
        """The actuators' columns, if they are ignored because the whole pose is given."""
        if self.of_actuators:
            if of_pose := self.read[1:]:
                raise file.error(
                    f"it gives both a part of the pose ({', '.join(of_pose)}) and actuator positions "
                    f"({', '.join(actuators.values())}), and only one of them can be followed; remove the "
                    "other, or give the whole pose"
                )
            self.sources = actuators
        self.coordinates = self._context.actuators if self.of_actuators else self._context.pose
        self.missing = self._missing(self.coordinates.dimensions)

        if self.missing and file.unnamed:
            name = file.unnamed[0]
            raise file.error(
                f"the columns of {name} have no names; save them as {name}_names, or save vectors"
            )
        if not (self.sources or self.turned):
            others = ", ".join(names[0] for names in known.actuators.values())
            file.require([self.time, *self.coordinates.dimensions], f"; or name the actuators, {others}")
        file.require([self.time])

    @property
    def read(self) -> list[str]:
        return [self.time, *self.sources.values(), *(name for four in self.turned.values() for name in four)]

    @property
    def ignored(self) -> list[str]:
        """Those that name a coordinate of some platform, but are not read."""
        read = self.read
        return [name for name in self._file.header.headings if name in self._known.plain and name not in read]

    @property
    def unread(self) -> dict[int, str]:
        """The headings, as written, of all that are not read, by their place."""
        header = self._file.header
        taken = {header.places[name] for name in self.read}
        cells = enumerate(header.cells)
        return {at: cell.strip()[:40] for at, cell in cells if at not in taken and cell.strip()}

    def refuse_lookalikes(self) -> None:
        """A coordinate must not stay at home only because its heading is not understood."""
        places = {name: at for platform in self._context.platforms for name, at in platform.places.items()}
        known = {self._file.header.places[name]: name for name in self.ignored}
        pairs = list(product(self.unread.items(), self.missing))
        for by_name, ((at, heading), name) in product((True, False), pairs):
            kind, place = self.coordinates.dimensions[name], None if self.of_actuators else places[name]
            if (
                _resembles(heading, name, kind, place)
                if by_name
                else at not in known and any(is_unit(unit, kind) for unit in self._file.possible_units(at))
            ):
                remedy = self._remedy(name, kind, known.get(at, ""))
                raise self._file.error(f"no column {name}, and {heading!r} is not read; {remedy}")

    def _remedy(self, name: str, kind: Dimension, known_as: str) -> str:
        prefix = next((each.prefix for each in self._context.platforms if name in each.places), "")
        if prefix and prefix + known_as in self._known.plain:
            return f"on a stack, start each heading with its module's name, as in {prefix + known_as}"
        angles = [each for each, own in self.coordinates.dimensions.items() if own is ANGLE]
        if kind is ANGLE and len(angles) > 1 and not self.of_actuators:
            nautical, quaternion = (
                ", ".join(prefix + each for each in names)
                for names in (NAUTICAL[3:], ("qw", "qx", "qy", "qz"))
            )
            own = ", ".join(each for each in angles if each.startswith(prefix))
            return (
                f"name all the angles in one convention: {nautical} for Rz Ry Rx (LinuxCNC's A, B, C), "
                f"{quaternion} for a quaternion, or {own} for Rx Ry Rz; or remove it"
            )
        alike = [each for each in self.missing if self.coordinates.dimensions[each] is kind]
        return (
            f"if it is {' or '.join(alike)}, give it that name, as in '{name} [UNIT]'; if not, remove it, or "
            f"add a column for {' and '.join(alike)}"
        )

    def _first(self, names: Iterable[str]) -> str | None:
        return next((name for name in names if name in self._file.header.headings), None)

    def _choose_for(self, number: int, platform: PlatformAxes) -> None:
        known = self._known
        self.sources |= {name: found for name in platform.places if (found := self._first(known.pose[name]))}
        angles = {name: at for name, at in platform.places.items() if at >= 3}
        if not angles or any(name in self.sources for name in angles):
            return
        if platform.prefix and platform.has_dependent_angles:  # only the tip's orientation is known
            return
        nautical = {name: platform.prefix + NAUTICAL[at] for name, at in angles.items()}
        given = {name: each for name, each in nautical.items() if each in known.plain and self._first([each])}
        fours = (four for four in known.quaternions[number] if all(self._first([each]) for each in four))
        four = next(fours, ())
        if four and len(given) < len(angles):
            self.turned[number] = four
        elif given:
            self.sources |= given
            self.turned[number] = ()

    def _missing(self, names: Collection[str]) -> list[str]:
        platforms = [self._context.platforms[number] for number, four in self.turned.items() if four]
        turned = [name for platform in platforms for name, at in platform.places.items() if at >= 3]
        return [name for name in names if name not in self.sources and name not in turned]


class KnownColumns:
    """Every heading that means something for a rig. The rig's own names come before all others."""

    def __init__(self, context: MotionContext) -> None:
        self.context = context
        self._dimensions: dict[str, Dimension] = {}
        self._taken = {"time"}
        self.times = self._claim(_TIMES[:1], TIME)
        self._dimensions |= context.pose.dimensions
        self._taken |= {name.lower() for name in context.pose.dimensions}
        self.actuators = {
            name: self._claim([name], kind) for name, kind in context.actuators.dimensions.items()
        }
        for name, kind in context.actuators.dimensions.items():
            self.actuators[name] += self._claim((prefix + name for prefix in _ACTUATOR_PREFIXES[1:]), kind)
        self.times += self._claim(_TIMES[1:], TIME)
        self._claim([TRACKED, STATE], NUMBER)

        self.pose: dict[str, list[str]] = {}
        self.quaternions: list[list[tuple[str, ...]]] = []
        self.plain = set(context.pose.dimensions)
        """The names of coordinates, also of those that this rig lacks."""
        for platform in context.platforms:
            self._add(platform)
        for prefix in {"", *(platform.prefix for platform in context.platforms)}:
            for at, name in (*enumerate(EULER), *enumerate(NAUTICAL), (5, "phi")):
                self.plain.update(self._claim([prefix + name], LENGTH if at < 3 else ANGLE))

    @property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self._dimensions, ["t", *self.context.pose.dimensions], aliases={"time": "t"})

    def _add(self, platform: PlatformAxes) -> None:
        for name, at in platform.places.items():
            kind = self.context.pose.dimensions[name]
            self.pose[name] = [name, *self._claim((prefix + name for prefix in _POSE_PREFIXES[1:]), kind)]
            if at < 3:
                nautical = self._claim([platform.prefix + NAUTICAL[at]], kind)
                self.plain.update(nautical)
                self.pose[name] += nautical + self._claim((each + name for each in _POSITION_PREFIXES), kind)
        fours = [
            tuple(self._claim((platform.prefix + prefix + axis for axis in "xyzw"), NUMBER))
            for prefix in _QUATERNION_PREFIXES
        ]
        self.quaternions.append([four for four in fours if len(four) == 4])
        self.plain.update(name for four in self.quaternions[-1] for name in four)

    def _claim(self, names: Iterable[str], kind: Dimension) -> list[str]:
        """Register the names that have no meaning yet, and return them."""
        free = [name for name in names if name.lower() not in self._taken]
        self._taken.update(name.lower() for name in free)
        self._dimensions |= dict.fromkeys(free, kind)
        return free


def are(names: Collection[str]) -> str:
    return f"{', '.join(names)} {'is' if len(names) == 1 else 'are'}"


def _resembles(heading: str, name: str, kind: Dimension, place: int | None) -> bool:
    text, unit, *_ = *re.split(r"[\[\]()]", heading), ""
    if unit and not is_unit(unit, kind) and any(is_unit(unit, other) for other in DIMENSIONS):
        return False
    words = list(_words(text))
    likely = {name.lower()}
    if place is not None:
        likely |= {EULER[place], NAUTICAL[place], *_LOOKALIKES[place].split()}
    is_misspelt = any(difflib.get_close_matches(word, likely, cutoff=0.8) for word in words if len(word) > 3)
    return is_misspelt or not likely.isdisjoint(words)


def _words(text: str) -> Iterator[str]:
    """Of PosX_1: posx_1, posx, pos and x."""
    yield from re.findall(r"\w+", text.lower())
    yield from re.findall(r"[a-z]+", text.lower())
    yield from (word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", text) if len(text) > 2)
