"""The rig file as a whole."""

from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from pmctl._bridge.axes import MOST_AXES
from pmctl._bridge.settings import EmulatorSettings, LinkSettings
from pmctl._ext.model.module import MOST_COORDINATES, MOST_LIMBS
from pmctl._files.coordinates import Coordinates
from pmctl._files.document import dotted, lookup
from pmctl._files.schema import Key, KeyProblem, Table, Triple, several, suggest
from pmctl._files.units import ACCELERATION
from pmctl._linkage.parts import Placement, Z, turn
from pmctl._motion.toml_file import MotionSpec, Quantities
from pmctl._rig.actuators import ActuatorSpec
from pmctl._rig.geometry import Body
from pmctl._rig.limbs import LIMB_TYPES, AnyLimb
from pmctl._rig.platforms import ModuleSpec, Name, PlatformSpec
from pmctl._rig.run_settings import HomingSpec, ImpedanceSpec, LimitsSpec, ServoSpec, StopSpec
from pmctl._rig.simulation import Simulation

FORMAT = 1
_MAX_HOME_OVERTRAVEL = 0.05  # of the travel; homing searches a little further than that


@dataclass(frozen=True)
class Stage:
    """One platform with its limbs: a module of a stack, or the whole of any other rig."""

    name: str | None
    platform: PlatformSpec
    limbs: dict[str, AnyLimb]

    @property
    def key(self) -> Key:
        return ("modules", self.name) if self.name else ("platform",)

    @property
    def prefix(self) -> str:
        return f"{self.name}_" if self.name else ""

    @property
    def all_coordinates(self) -> Coordinates:
        return self.platform.coordinates(self.prefix)

    @property
    def actuators(self) -> list[str]:
        return [name for limb in self.limbs.values() for name, _ in limb.driven_by().values()]

    @property
    def mount(self) -> Placement:
        if not isinstance(self.platform, ModuleSpec):
            return Placement()
        return Placement(turn(Z, self.platform.azimuth), np.array(self.platform.origin))

    def bodies(self, payload: Body | None) -> list[Body]:
        return [self.platform, *self.platform.carries.values(), *([payload] if payload else [])]


def _check_defaults(tables: dict[str, Any]) -> dict[str, Any]:
    """They are already merged into each limb and actuator when the file is validated."""
    known = ["limb", "actuator", *LIMB_TYPES]
    for key in tables:
        if key not in known:
            raise KeyProblem((key,), f"unknown key; {suggest(key, known)}")
    return tables


class RigSpec(Table):
    format: Literal[1]
    description: str = ""
    gravity: Annotated[Triple, several(ACCELERATION, 3)]
    home: Quantities
    platform: PlatformSpec | None = None
    modules: dict[Name, ModuleSpec] = Field(default_factory=dict)
    defaults: Annotated[dict[str, dict[str, Any]], AfterValidator(_check_defaults)] = Field(
        default_factory=dict
    )
    limbs: dict[Name, AnyLimb]
    actuators: dict[Name, ActuatorSpec]
    servo: ServoSpec | None = None
    limits: LimitsSpec = Field(default_factory=LimitsSpec)
    homing: HomingSpec = Field(default_factory=HomingSpec)
    stop: StopSpec = Field(default_factory=StopSpec)
    impedance: ImpedanceSpec = Field(default_factory=ImpedanceSpec)
    link: LinkSettings = Field(default_factory=LinkSettings)
    simulation: Simulation = Field(default_factory=Simulation)
    emulator: EmulatorSettings = Field(default_factory=EmulatorSettings)
    demo: MotionSpec | None = None

    @property
    def stages(self) -> list[Stage]:
        """From the lowest up."""
        if self.platform:
            return [Stage(None, self.platform, self.limbs)]
        return [
            Stage(name, module, {key: limb for key, limb in self.limbs.items() if limb.module == name})
            for name, module in self.modules.items()
        ]

    @property
    def coordinates(self) -> Coordinates:
        """The pose coordinates."""
        each = [stage.platform.coordinates(stage.prefix, stage.platform.dof) for stage in self.stages]
        return Coordinates({name: unit for one in each for name, unit in one.dimensions.items()})

    def alone(self, stage: Stage) -> "RigSpec":
        """The kinematics of one module, on a base of its own."""
        if stage.name is None:
            return self
        grounded = stage.platform.model_copy(update={"origin": (0.0, 0.0, 0.0), "azimuth": 0.0})
        own = stage.all_coordinates.dimensions
        return self.model_copy(
            update={
                "modules": {stage.name: grounded},
                "limbs": stage.limbs,
                "actuators": {name: each for name, each in self.actuators.items() if name in stage.actuators},
                "home": {name: value for name, value in self.home.items() if name in own},
            }
        )

    @model_validator(mode="before")
    @classmethod
    def _check_membership(cls, data: Any) -> Any:
        """This runs before the other checks, because a limb inherits keys from its module."""
        limbs, modules = data.get("limbs"), data.get("modules", {})
        for name in limbs if isinstance(limbs, dict) and isinstance(modules, dict) else ():
            at = ("limbs", name, "module")
            module = lookup(data, at)
            if module is not None and not modules:
                raise KeyProblem(at, "there are no [modules]; remove this key")
            if modules and str(module) not in modules and "platform" not in data:
                raise KeyProblem(at, f"it names none of the [modules]; {suggest(str(module), modules)}")
        return data

    @model_validator(mode="after")
    def _check_modules(self) -> Self:
        if self.platform and self.modules:
            raise KeyProblem(("modules",), "a stack has no [platform]; remove one of the two")
        if not (self.platform or self.modules):
            raise KeyProblem(("platform",), "missing; add this key")
        for stage in self.stages:
            _check_limb_types(stage)
        return self

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        drives: dict[str, str] = {}
        for limb_name, limb in self.limbs.items():
            for key, (name, kind) in limb.driven_by().items():
                at = ("limbs", limb_name, *key)
                if name not in self.actuators:
                    known = ", ".join(self.actuators)
                    raise KeyProblem(at, f"there is no [actuators.{name}]; add it, or use one of {known}")
                if name in drives:
                    raise KeyProblem(at, f"{name} already drives limb {drives[name]}; name another actuator")
                if self.actuators[name].type != kind:
                    raise KeyProblem(
                        ("actuators", name, "type"), f'it drives a {limb.type}; make it "{kind}"'
                    )
                drives[name] = limb_name
        for name in self.actuators:
            if name not in drives:
                raise KeyProblem(("actuators", name), "it drives no limb; name it in one, or remove it")
        return self

    @model_validator(mode="after")
    def _check_gains(self) -> Self:
        for name, actuator in () if self.servo else self.actuators.items():
            for gain in ("kp", "kd"):
                if getattr(actuator, gain) is None:
                    raise KeyProblem(("actuators", name, gain), "missing; add this key, or servo.bandwidth")
        return self

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if len(self.actuators) > MOST_COORDINATES:
            raise KeyProblem(
                ("actuators",), f"there are {len(self.actuators)}; use at most {MOST_COORDINATES}"
            )
        listed = iter(self.actuators)
        for stage in self.stages:
            count, platform = len(stage.actuators), stage.platform
            if not platform.dof <= count <= MOST_AXES:
                raise KeyProblem(
                    stage.key if stage.name else ("actuators",),
                    f"there are {count}{' actuators' * bool(stage.name)}, but a {platform.type} platform "
                    f"takes {platform.dof} to {MOST_AXES}; change the limbs or {dotted(stage.key)}.type"
                    + f", or list the coordinates that the limbs fix in {dotted(stage.key)}.dependent"
                    * (count < platform.dof),
                )
            if set(islice(listed, count)) != set(stage.actuators):
                raise KeyProblem(
                    ("actuators",), f"those of {stage.name} are out of place; list them module by module"
                )
        return self

    @model_validator(mode="after")
    def _check_homing(self) -> Self:
        if self.homing.seeks and len(self.actuators) > len(self.coordinates):
            raise KeyProblem(
                ("homing", "method"),
                'redundant actuators would oppose each other during homing; use "absolute" encoders',
            )
        for name, actuator in self.actuators.items() if self.homing.seeks else ():
            at, home_position, (lowest, highest) = (
                ("actuators", name, "home_position"),
                actuator.home_position,
                actuator.travel,
            )
            if home_position is None:
                raise KeyProblem(at, "missing; give q at the home switch or the hard stop")
            if (
                not lowest - _MAX_HOME_OVERTRAVEL * (highest - lowest)
                <= home_position
                <= highest + _MAX_HOME_OVERTRAVEL * (highest - lowest)
            ):
                raise KeyProblem(
                    at, f"it is over {_MAX_HOME_OVERTRAVEL:.0%} of the travel beyond its end; check both"
                )
        return self


def _check_limb_types(stage: Stage) -> None:
    kind, at = stage.platform.type, (*stage.key, "type")
    if len(stage.limbs) > MOST_LIMBS:
        raise KeyProblem(
            ("limbs",), f"there are {len(stage.limbs)} on one platform; use at most {MOST_LIMBS}"
        )
    guides = sum(limb.type == "passive-guide" for limb in stage.limbs.values())
    if guides != (kind == "tilt-torsion"):
        raise KeyProblem(
            at, 'a "tilt-torsion" platform goes with one "passive-guide" limb; have both, or neither'
        )
    for name, limb in stage.limbs.items():
        if limb.type == "double-parallelogram" and kind not in ("translation", "schoenflies", "planar"):
            raise KeyProblem(at, f'limb {name} cannot tilt; use "translation" or "schoenflies"')
