"""The [simulation] table of a rig file."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from pmctl._files.schema import Delay, Table, Triple, several
from pmctl._files.units import FORCE, TORQUE
from pmctl._motion.toml_file import Quantities
from pmctl._rig.geometry import Body

Share = Annotated[float, Field(ge=0, lt=1)]
Factor = Annotated[float, Field(ge=0, le=1e6)]


class _Event(Table):
    """Its times count from the first enabling."""

    at: Delay = 0.0
    until: Delay | None = None

    @property
    def span(self) -> tuple[float, float]:
        return self.at, math.inf if self.until is None else self.until


class Push(_Event):
    force: Annotated[Triple, several(FORCE, 3)] = (0.0, 0.0, 0.0)
    moment: Annotated[Triple, several(TORQUE, 3)] = (0.0, 0.0, 0.0)


class Mishap(_Event):
    kind: Literal[
        "jam",
        "collision",
        "reversed_motor",
        "reversed_encoder",
        "encoder_jump",
        "frozen_encoder",
        "emergency_stop",
        "dead_switch",
        "stuck_switch",
        "swapped_motors",
        "swapped_encoders",
    ]
    actuator: str | None = None
    size: Annotated[float, Field(ge=-1e6, le=1e6)] = 2.0


class Truth(Table):
    """The keys whose values in the simulated rig differ from the model. `false` removes a key."""

    platform: dict[str, Any] = Field(default_factory=dict)
    modules: dict[str, dict[str, Any]] = Field(default_factory=dict)
    limbs: dict[str, dict[str, Any]] = Field(default_factory=dict)
    actuators: dict[str, dict[str, Any]] = Field(default_factory=dict)

    def over(self, data: dict[str, Any]) -> dict[str, Any]:
        """`data` is the rig file, with its defaults merged in."""
        return _overlay(data, {group: keys for group, keys in self if keys})


def _overlay(below: object, above: dict[str, Any]) -> dict[str, Any]:
    merged = dict(below) if isinstance(below, dict) else {}
    for key, value in above.items():
        if value is False:
            merged.pop(key, None)
        else:
            merged[key] = _overlay(merged.get(key), value) if isinstance(value, dict) else value
    return merged


class Simulation(Table):
    physics: Literal["kernels", "multibody", "mujoco"] = "kernels"
    seed: Annotated[int, Field(ge=0)] = 0
    mass_error: Share = 0.05
    friction_error: Share = 0.1
    friction_scale: Factor = 1.0
    breakaway: Share = 0.0
    encoder_scale: Factor = 1.0
    force_scale: Factor = 1.0
    current_lag: Delay = 0.3e-3
    speed_lag: Delay = 0.2e-3
    delay_cycles: Annotated[int, Field(ge=0, le=20)] = 1
    start: Quantities = Field(default_factory=dict)
    brakes: bool = True
    brake_delay: Annotated[Delay, Field(le=1)] = 0.01
    lift_time: Delay | None = None
    payload: Body | None = None
    push: Push | None = None
    mishap: Mishap | None = None
    truth: Truth | None = None
