"""The rig file as a whole."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pmctl._bridge.axes import MOST_AXES
from pmctl._bridge.settings import EmulatorSettings, LinkSettings
from pmctl._files.coordinates import Coordinates
from pmctl._files.schema import KeyProblem, Table, Triple, several
from pmctl._files.units import ACCELERATION, ANGLE, LENGTH
from pmctl._motion.toml_file import MotionSpec, Quantities
from pmctl._rig.actuators import ActuatorSpec
from pmctl._rig.conduct import HomingSpec, ImpedanceSpec, Limits, StopSpec
from pmctl._rig.geometry import Body
from pmctl._rig.limbs import LimbSpec
from pmctl._rig.simulation import Simulation

FORMAT = 1
_MARK_BEYOND = 0.05  # of the travel; homing searches a little further than that

# Each platform type's coordinates, by their place in (x, y, z, alpha, beta, gamma).
_PLATFORMS = {
    "translation": {0: "x", 1: "y", 2: "z"},
    "schoenflies": {0: "x", 1: "y", 2: "z", 5: "phi"},
    "2t1r": {1: "y", 2: "z", 4: "alpha"},
    "free": {0: "x", 1: "y", 2: "z", 3: "alpha", 4: "beta", 5: "gamma"},
}


def _identifier(name: str) -> str:
    # Names become CSV headings, --set keys and fields in the log.
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueError(f"{name!r} cannot be a name; start with a letter, and use letters, digits and _")
    return name


Name = Annotated[str, AfterValidator(_identifier)]


class PlatformSpec(Body):
    type: Literal["translation", "schoenflies", "2t1r", "free"]
    angle_names: list[Name] | None = None
    carries: dict[str, Body] = Field(default_factory=dict)

    @property
    def freedoms(self) -> tuple[int, ...]:
        return tuple(_PLATFORMS[self.type])

    @property
    def coordinates(self) -> Coordinates:
        usual = _PLATFORMS[self.type]
        lengths = [name for place, name in usual.items() if place < 3]
        angles = self.angle_names or [name for place, name in usual.items() if place >= 3]
        return Coordinates(dict.fromkeys(lengths, LENGTH) | dict.fromkeys(angles, ANGLE))

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        count = sum(place >= 3 for place in self.freedoms)
        if self.angle_names is not None:
            fresh = {name.lower() for name in self.angle_names} - {"t", "time", "x", "y", "z"}
            if not len(self.angle_names) == len(fresh) == count:
                raise KeyProblem(
                    ("angle_names",), f"give {count} different name(s), other than t, x, y and z"
                )
        return self


class _Defaults(Table):
    """Already merged into each limb and actuator when the file is validated."""

    limb: dict[str, Any] = Field(default_factory=dict)
    actuator: dict[str, Any] = Field(default_factory=dict)


class RigSpec(Table):
    format: Literal[1]
    description: str = ""
    gravity: Annotated[Triple, several(ACCELERATION, 3)]
    home: Quantities
    platform: PlatformSpec
    defaults: _Defaults = Field(default_factory=_Defaults)
    limbs: dict[Name, LimbSpec]
    actuators: dict[Name, ActuatorSpec]
    limits: Limits = Field(default_factory=Limits)
    homing: HomingSpec = Field(default_factory=HomingSpec)
    stop: StopSpec = Field(default_factory=StopSpec)
    impedance: ImpedanceSpec = Field(default_factory=ImpedanceSpec)
    link: LinkSettings = Field(default_factory=LinkSettings)
    simulation: Simulation = Field(default_factory=Simulation)
    emulator: EmulatorSettings = Field(default_factory=EmulatorSettings)
    demo: MotionSpec | None = None

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        drives: dict[str, str] = {}
        for limb_name, limb in self.limbs.items():
            if limb.type == "double-parallelogram" and self.platform.type in ("2t1r", "free"):
                raise KeyProblem(
                    ("platform", "type"), f'limb {limb_name} cannot tilt; use "translation" or "schoenflies"'
                )
            for key, name in limb.driven_by().items():
                at = ("limbs", limb_name, *key)
                if name not in self.actuators:
                    known = ", ".join(self.actuators)
                    raise KeyProblem(at, f"there is no [actuators.{name}]; add it, or use one of {known}")
                if name in drives:
                    raise KeyProblem(at, f"{name} already drives limb {drives[name]}; name another actuator")
                kind = "revolute" if limb.revolute else "prismatic"
                if self.actuators[name].type != kind:
                    raise KeyProblem(
                        ("actuators", name, "type"), f'it drives a {limb.type}; make it "{kind}"'
                    )
                drives[name] = limb_name
        for name in self.actuators:
            if name not in drives:
                raise KeyProblem(("actuators", name), "it drives no limb; name it in one, or remove it")

        dof = len(self.platform.freedoms)
        if not dof <= len(drives) <= MOST_AXES:
            raise KeyProblem(
                ("actuators",),
                f"there are {len(drives)}, but a {self.platform.type} platform takes {dof} to {MOST_AXES}; "
                f"change the limbs or platform.type",
            )
        return self

    @model_validator(mode="after")
    def _check_homing(self) -> Self:
        if self.homing.seeks and len(self.actuators) > len(self.platform.freedoms):
            raise KeyProblem(
                ("homing", "method"),
                'redundant actuators would fight while they home; use "absolute" encoders',
            )
        for name, actuator in self.actuators.items() if self.homing.seeks else ():
            at, mark, (lowest, highest) = (
                ("actuators", name, "home_position"),
                actuator.home_position,
                actuator.travel,
            )
            if mark is None:
                raise KeyProblem(at, "missing; give q at the home switch or the hard stop")
            if (
                not lowest - _MARK_BEYOND * (highest - lowest)
                <= mark
                <= highest + _MARK_BEYOND * (highest - lowest)
            ):
                raise KeyProblem(
                    at, f"it is over {_MARK_BEYOND:.0%} of the travel beyond its end; check both"
                )
        return self
