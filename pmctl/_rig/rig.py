"""`Rig`, its internal interface, and the loading of rigs and motions."""

import copy
import logging
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pmctl import _catalogue
from pmctl._arrays import Array
from pmctl._bridge.axes import MOST_AXES
from pmctl._bridge.node import DriveNode
from pmctl._errors import InputError
from pmctl._files import toml
from pmctl._files.coordinates import Coordinates
from pmctl._files.document import Document
from pmctl._files.schema import suggest
from pmctl._files.table import log_notes
from pmctl._files.units import ANGLE, LENGTH
from pmctl._linkage.parts import Linkage
from pmctl._motion.context import MotionContext
from pmctl._motion.csv_file import read_waypoints
from pmctl._motion.motion import Motion, sources_of, spline_of
from pmctl._motion.smoothing import Tolerance
from pmctl._motion.toml_file import read_toml
from pmctl._pickles import restore
from pmctl._rig.assemble import assemble, check_home
from pmctl._rig.attributes import Limits, geometry_tables, settings_tables
from pmctl._rig.drawing import draw
from pmctl._rig.gains import actuators_of
from pmctl._rig.geometry import Body
from pmctl._rig.layers import flatten
from pmctl._rig.snapping import snap_notes, snapped
from pmctl._rig.spec import FORMAT, RigSpec, Stage

CATALOGUE = Path(_catalogue.__file__).parent
ONLY_CSV = 'only a table is smoothed; name one, or give a waypoints segment the key smooth = "0.05 mm"'
ONLY_ROWS = "only a table's rows can be relative; name a table, or give a waypoints segment relative = true"


class Rig:
    """A mechanism with its actuators, limits and settings, read from a rig file by `pmctl.load_rig`."""

    _controller = "feedforward"  # the law that preflight assumes; set here, so that older pickles have it

    def __init__(self, document: Document, overrides: Mapping[str, object]) -> None:
        self._overrides = dict(overrides)
        self._document = flatten(document, overrides)
        self._spec = validated_spec(self._document)
        self.name = document.path.stem
        """The name of the rig file, without its folder and suffix."""
        self.description = self._spec.description
        """The `description` in the rig file."""
        self.actuators = actuators_of(self._spec, self._document)
        """A tuple with one `Actuator` for each actuator, in the order of q."""
        self._wrench = np.zeros(6)  # the expected external wrench
        with self._document.blaming():
            self.mechanism = assemble(self._spec, self.actuators)
            """Its kinematics and dynamics, as a `Mechanism`."""
            check_home(self.mechanism, self.actuators, self._spec)

    def __repr__(self) -> str:
        return f"<Rig {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """The pickle holds the rig file's text instead of its tables, whose classes are internal."""
        source = str(self.path), self._document.text, self._overrides
        state = {key: value for key, value in vars(self).items() if key not in ("_document", "_spec")}
        return restore, ("rig_from_text", source, {}), state

    def __copy__(self) -> "Rig":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    @property
    def path(self) -> Path:
        """The rig file."""
        return self._document.path

    @property
    def gravity(self) -> tuple[float, float, float]:
        """The acceleration of gravity in the base frame, in m/s²."""
        return self._spec.gravity

    @property
    def limits(self) -> Limits:
        """The `[limits]` table, for example `rig.limits.stop_time`. To change a value, load the rig again."""
        return Limits(**vars(self._spec.limits))

    @property
    def geometry(self) -> Mapping[str, Any]:
        """The dimensions and masses: the tables `platform`, `modules` and `limbs`, as read-only mappings.

        They have the keys of the rig file, for example `rig.geometry["limbs"]["a"]["crank"]["length"]`.
        Defaults and overrides are applied. Values are in SI units, lists are tuples, and an optional key
        without a value is None. A limb's points and directions are those before the rotation by its
        `azimuth`. In a stack, `platform` is None. In any other rig, `modules` is empty.
        """
        return geometry_tables(self._spec)

    @property
    def settings(self) -> Mapping[str, Any]:
        """The tables `servo`, `homing` and `stop`, in the same form as `geometry`.

        For example, `rig.settings["homing"]["method"]`. The value of `park` in `stop` is a complete pose.
        """
        with self._document.blaming("stop"):
            return settings_tables(self._spec, self.mechanism.home)

    @cached_property
    def demo(self) -> Motion:
        """The motion in the rig file's `[demo]` table. Reading it raises `InputError` if there is none."""
        if self._spec.demo is None:
            raise InputError(f"{self._document.path}: demo: missing; name a motion, or add [[demo.segments]]")
        return self._spec.demo.build(motion_context(self), self._document, "demo")


# ---- The internal interface: the rest of the package reaches a rig's private state only through these ----


def spec_of(rig: Rig) -> RigSpec:
    """All the validated tables of the rig file."""
    return rig._spec


def document_of(rig: Rig) -> Document:
    """The text and raw data of the rig file."""
    return rig._document


def overrides_of(rig: Rig) -> dict[str, object]:
    return dict(rig._overrides)


def blaming_key(rig: Rig, *key: str | int) -> AbstractContextManager[None]:
    """Report a problem raised inside the block as an error in the rig file, under `key`."""
    return rig._document.blaming(*key)


def pose_coordinates(rig: Rig) -> Coordinates:
    return rig._spec.coordinates


def stages_of(rig: Rig) -> list[Stage]:
    """From the base upwards."""
    return rig._spec.stages


def needs_homing(rig: Rig) -> bool:
    """Whether the encoders are incremental, so that the rig must home after each start."""
    return rig._spec.homing.seeks


def expected_wrench(rig: Rig) -> Array:
    return rig._wrench


def control_law_of(rig: Rig) -> str:
    """The law that preflight assumes: the name of a built-in law, or "user"."""
    return rig._controller


def linkage_of(rig: Rig) -> Linkage:
    """The rig as bodies and joints."""
    with blaming_key(rig):
        return draw(rig._spec, rig.actuators)


def drive_nodes(rig: Rig, drive: str) -> list[DriveNode]:
    keys = rig._spec.actuators
    return [
        DriveNode(axis, actuator, drive, keys[actuator.name], rig.path, is_incremental=needs_homing(rig))
        for axis, actuator in enumerate(rig.actuators)
    ]


def motion_context(rig: Rig) -> MotionContext:
    return MotionContext(
        rig.mechanism,
        pose=pose_coordinates(rig),
        platforms=[stage.platform.axes(stage.prefix) for stage in stages_of(rig)],
        actuators=Coordinates({each.name: ANGLE if each.revolute else LENGTH for each in rig.actuators}),
        travel=np.array([each.travel for each in rig.actuators]),
        min_margin=rig.limits.min_singularity_margin,
        gravity=np.array(rig.gravity),
        current_pose=rig.mechanism.home,
    )


# ---- Modified copies ----


def with_payload(rig: Rig, payload: Body) -> Rig:
    other = copy.copy(rig)
    other.mechanism = assemble(rig._spec, rig.actuators, payload=payload)
    return other


def with_wrench(rig: Rig, wrench: Array) -> Rig:
    other = copy.copy(rig)
    other._wrench = wrench
    return other


def with_control_law(rig: Rig, controller: object) -> Rig:
    """`controller` is the name of a built-in law, or a user's own law."""
    other = copy.copy(rig)
    other._controller = controller if isinstance(controller, str) else "user"
    return other


def with_spec(rig: Rig, document: Document, spec: RigSpec) -> Rig:
    """Gains that would be derived from `servo.bandwidth` are left at zero. Do not pickle the result."""
    other = copy.copy(rig)
    other._document, other._spec = document, spec
    other.actuators = tuple(each.build(name) for name, each in spec.actuators.items())
    with document.blaming():
        other.mechanism = assemble(spec, other.actuators)
    return other


# ---- Loading ----


def rig_from_text(path: str | Path, text: str, overrides: Mapping[str, object]) -> Rig:
    """`path` only names the rig and locates its demo's files."""
    return Rig(Document(Path(path), text, toml.loads(text)), overrides)


def validated_spec(document: Document) -> RigSpec:
    spec = document.validate(RigSpec)
    every = {name: unit for each in spec.stages for name, unit in each.all_coordinates.dimensions.items()}
    with document.blaming():
        return snapped(spec.model_copy(update={"home": Coordinates(every).respell("home", spec.home)}))


RigLike = Rig | str | os.PathLike[str]
MotionLike = Motion | str | os.PathLike[str]


def load_rig(source: str | os.PathLike[str], overrides: Mapping[str, object] | None = None) -> Rig:
    """Load a rig from the catalogue or from a rig file.

    Args:
        source: A catalogue name, such as "delta", or the path of a TOML file.
        overrides: Values that replace those in the file, as `--set` does: `{"platform.mass": "3.5 kg"}`.

    Raises:
        InputError: The file is missing or invalid. The message names the key and the remedy.
    """
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'overrides is {overrides!r}: give a dict, such as {{"platform.mass": "3.5 kg"}}')
    rig = Rig(Document.read(_find("rig", source, CATALOGUE), FORMAT), overrides or {})
    for note in snap_notes(rig._spec):
        logging.getLogger("pmctl").warning("%s: %s", rig.path, note)
    return rig


def load_motion(
    rig: RigLike, source: str | os.PathLike[str], *, smooth: Tolerance | None = None, relative: bool = False
) -> Motion:
    """Load a motion from the catalogue or from a file. The logger `pmctl` reports how a table was read.

    Args:
        rig: The rig that will run the motion: a `Rig`, a catalogue name or a path.
        source: A catalogue name, or the path of a TOML, CSV, Excel, NumPy or MATLAB file.
        smooth: For a table, how far the motion may pass from its rows: "0.05 mm", or "0.05 mm, 0.01 deg".
        relative: Whether the rows of a table are offsets from the home pose.

    Raises:
        InputError: The file is missing or invalid, or does not fit the rig.
    """
    motion = read_motion(as_rig(rig), source, smooth, relative)
    log_notes(note for each in sources_of(motion) for note in each.notes)
    return motion


def read_motion(rig: Rig, source: str | os.PathLike[str], smooth: Tolerance | None, relative: bool) -> Motion:
    """For a caller that shows preflight's notes, which include those on the tables."""
    context = motion_context(rig)
    path = _find("motion", source, CATALOGUE / "motions")
    if path.suffix.lower() != ".toml":
        return read_waypoints(path, context, smooth, relative)
    if smooth is not None:
        raise InputError(f"{path}: {ONLY_CSV}")
    if relative:
        raise InputError(f"{path}: {ONLY_ROWS}")
    return read_toml(path, context)


def require_drivable(rig: Rig) -> None:
    if len(rig.actuators) > MOST_AXES:
        raise InputError(
            f"{rig.name} has {len(rig.actuators)} actuators, and one loop drives at most {MOST_AXES}; "
            f"use fewer modules, or keep to its model and `pmctl analyze`"
        )


def as_rig(rig: RigLike) -> Rig:
    return rig if isinstance(rig, Rig) else load_rig(rig)


def as_motion(rig: Rig, motion: MotionLike | None) -> Motion:
    if motion is None:
        return rig.demo
    if not isinstance(motion, Motion):
        return load_motion(rig, motion)
    names = rig.mechanism.pose_names
    if spline_of(motion).width != len(names):
        raise InputError(
            f"the motion has {spline_of(motion).width} coordinates; "
            f"make it for {rig.name}'s {', '.join(names)}"
        )
    return motion


def _find(kind: str, source: str | os.PathLike[str], folder: Path) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{source!r} is not a {kind}; give a catalogue name or the path of a file")
    listed = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if isinstance(source, str) and source in listed:
        return listed[source]
    path = Path(source)
    if not (path.suffix or len(path.parts) > 1 or os.access(path, os.F_OK)):
        raise InputError(
            f"there is no {kind} {str(source)!r}; {suggest(str(source), listed)}, or a file's path"
        )
    return path
