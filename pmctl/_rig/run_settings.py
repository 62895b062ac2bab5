"""The tables of a rig file that say how it is run: limits, homing, the end of a run, and impedance."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pmctl._files.schema import Delay, Duration, KeyProblem, Length, Positive, Table, scalar
from pmctl._files.units import ANGLE, FREQUENCY
from pmctl._motion.toml_file import Quantities

Fraction = Annotated[float, Field(gt=0, le=1)]


class LimitsSpec(Table):
    min_singularity_margin: Annotated[float, Field(ge=1e-6, lt=1)] = 0.05
    stop_time: Annotated[Duration, Field(ge=0.01, le=60)] = 0.25
    ramp_time: Annotated[Delay, Field(le=60)] = 0.1
    max_saturation: Delay = 0.05
    max_stall: Duration = 0.1
    thermal_time: Duration = 30.0
    blocked_force: Fraction = 0.1
    max_disagreement: Length | None = None
    law_deadline: Duration = 0.01
    model_error: Annotated[float, Field(ge=0, lt=1)] = 0.05
    max_sag: Length | None = None
    max_angular_sag: Annotated[Positive, scalar(ANGLE)] | None = None
    stream_share: Fraction = 0.5
    jerk_time: Annotated[Duration, Field(le=10)] = 0.05


class HomingSpec(Table):
    method: Literal["absolute", "switch", "hard-stop"] = "absolute"
    speed: Annotated[float, Field(gt=0, le=0.5)] = 0.05
    force: Annotated[float, Field(gt=0, le=0.9)] = 0.25
    back_off: Annotated[float, Field(gt=0, le=0.5)] = 0.05
    timeout: Duration = 120.0

    @property
    def seeks(self) -> bool:
        return self.method != "absolute"


class StopSpec(Table):
    policy: Literal["park", "damp", "brake", "release"] = "brake"
    park: Quantities | None = None
    damp_time: Annotated[Duration, Field(le=600)] = 15.0

    @model_validator(mode="after")
    def _check_park(self) -> Self:
        if self.policy == "park" and self.park is None:
            raise KeyProblem(
                ("park",), 'missing; give the pose where the rig can rest, as in { z = "250 mm" }'
            )
        return self


class ImpedanceSpec(Table):
    stiffness_share: Annotated[float, Field(ge=0, le=10)] = 0.25
    stiffness: Quantities = Field(default_factory=dict)
    damping: Quantities = Field(default_factory=dict)


class ServoSpec(Table):
    bandwidth: Annotated[float, scalar(FREQUENCY), Field(gt=0, le=10_000)]
    damping_ratio: Annotated[float, Field(ge=0, le=10)] = 0.8
