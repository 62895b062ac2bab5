"""The actuators of a rig file. Prismatic and revolute ones have the same keys in different units."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pmctl._bridge.actuator import Actuator
from pmctl._bridge.settings import NodeSettings
from pmctl._files import units
from pmctl._files.schema import (
    Angle,
    KeyProblem,
    Length,
    NonNegative,
    Offset,
    Positive,
    scalar,
    several,
)


class _ActuatorSpec(NodeSettings):
    type: str
    gear_ratio: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    sign: int = 1
    rotor_inertia: Annotated[NonNegative, scalar(units.INERTIA)] = 0.0
    travel: tuple[float, float]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sign not in (1, -1):
            raise KeyProblem(("sign",), f"{self.sign} is not allowed; make it 1 or -1")
        if self.travel[0] >= self.travel[1]:
            raise KeyProblem(("travel",), "the range is empty; give the lower end first")
        return self

    def build(self, name: str) -> Actuator:
        values: dict[str, Any] = {"screw_lead": None}
        values |= {
            key: getattr(self, key) for key in type(self).model_fields.keys() - NodeSettings.model_fields
        }
        values |= {gain: values[gain] or 0.0 for gain in ("kp", "kd")}
        return Actuator(name=name, revolute=values.pop("type") == "revolute", **values)


class _Prismatic(_ActuatorSpec):
    type: Literal["prismatic"]
    screw_lead: Annotated[Length, Field(ge=1e-6)] | None = None
    zero: Offset = 0.0
    coulomb_friction: Annotated[NonNegative, scalar(units.FORCE)] = 0.0
    viscous_friction: Annotated[NonNegative, scalar(units.DAMPING)] = 0.0
    encoder_step: Annotated[NonNegative, scalar(units.LENGTH)] = 0.0
    travel: Annotated[tuple[float, float], several(units.LENGTH, 2)]
    max_speed: Annotated[Positive, scalar(units.SPEED)]
    max_acceleration: Annotated[Positive, scalar(units.ACCELERATION)]
    max_force: Annotated[Positive, scalar(units.FORCE)]
    continuous_force: Annotated[Positive, scalar(units.FORCE)] | None = None
    home_position: Offset | None = None
    max_following_error: Length
    kp: Annotated[NonNegative, scalar(units.STIFFNESS)] | None = None
    kd: Annotated[NonNegative, scalar(units.DAMPING)] | None = None

    @model_validator(mode="after")
    def _check_screw(self) -> Self:
        if self.screw_lead is None and (self.rotor_inertia or self.gear_ratio != 1):
            raise KeyProblem(
                ("screw_lead",), "missing, though there is a rotor or a gear; give the travel for one turn"
            )
        return self


class _Revolute(_ActuatorSpec):
    type: Literal["revolute"]
    zero: Angle = 0.0
    coulomb_friction: Annotated[NonNegative, scalar(units.TORQUE)] = 0.0
    viscous_friction: Annotated[NonNegative, scalar(units.ANGULAR_DAMPING)] = 0.0
    encoder_step: Annotated[NonNegative, scalar(units.ANGLE)] = 0.0
    travel: Annotated[tuple[float, float], several(units.ANGLE, 2)]
    max_speed: Annotated[Positive, scalar(units.ANGULAR_SPEED)]
    max_acceleration: Annotated[Positive, scalar(units.ANGULAR_ACCELERATION)]
    max_force: Annotated[Positive, scalar(units.TORQUE)]
    continuous_force: Annotated[Positive, scalar(units.TORQUE)] | None = None
    home_position: Angle | None = None
    max_following_error: Annotated[Positive, scalar(units.ANGLE)]
    kp: Annotated[NonNegative, scalar(units.ANGULAR_STIFFNESS)] | None = None
    kd: Annotated[NonNegative, scalar(units.ANGULAR_DAMPING)] | None = None

    @model_validator(mode="after")
    def _check_turn(self) -> Self:
        # Otherwise a crank's angle could wrap within its travel.
        if self.travel[1] - self.travel[0] > math.radians(359) + 1e-12:
            raise KeyProblem(("travel",), "a crank's angle would be ambiguous; span at most 359 deg")
        return self


ActuatorSpec = Annotated[_Prismatic | _Revolute, Field(discriminator="type")]
