"""The values behind `Rig`'s read-only attributes: plain and immutable, with no trace of the schema."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from pmctl._arrays import Array
from pmctl._files.schema import Table
from pmctl._rig.spec import RigSpec


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The `[limits]` table of a rig file, in SI units. Get it from `Rig.limits`.

    The limits of travel, speed, acceleration and force belong to each `Actuator`.
    """

    min_singularity_margin: float
    """The smallest singularity margin that a motion may have."""
    stop_time: float
    """The duration of a stop, in s. It is extended if the actuator limits require it."""
    ramp_time: float
    """The time to ramp the feedforward up after enabling, and down at the end of a run, in s."""
    max_saturation: float
    """The longest time that an actuator may stay at its `max_force`, in s."""
    max_stall: float
    """The longest allowed stall of the control loop, in s."""
    thermal_time: float
    """The thermal time constant of the motors, in s."""
    blocked_force: float
    """The fraction of `max_force` that is enough to overcome static friction."""
    max_disagreement: float | None
    """The largest inconsistency between redundant actuators, in m. None if it is derived from them."""
    law_deadline: float
    """The deadline for a control law in Python, in s."""
    model_error: float
    """The fraction by which the real loads may differ from the model."""
    max_sag: float | None
    """The largest predicted sag of a position coordinate, in m. None if it is derived from the actuators."""
    max_angular_sag: float | None
    """The largest predicted sag of an angle coordinate, in rad. None if it is derived from the actuators."""
    stream_share: float
    """The fraction of the speed and acceleration limits that streamed targets may use."""
    jerk_time: float
    """For streamed targets: the time to build up the acceleration, in s."""


def geometry_tables(spec: RigSpec) -> Mapping[str, Any]:
    return MappingProxyType({key: _frozen(getattr(spec, key)) for key in ("platform", "modules", "limbs")})


def settings_tables(spec: RigSpec, home: Array) -> Mapping[str, Any]:
    park = None if spec.stop.park is None else spec.coordinates.read("park", spec.stop.park, home)
    tables = {"servo": spec.servo, "homing": spec.homing, "stop": spec.stop.si_values() | {"park": park}}
    return MappingProxyType({key: _frozen(table) for key, table in tables.items()})


def _frozen(value: object) -> object:
    """A deep copy in which tables are read-only mappings, and lists and arrays are tuples."""
    if isinstance(value, Table):
        return _frozen(value.si_values())
    if isinstance(value, np.ndarray | np.generic):
        return _frozen(value.tolist())
    if isinstance(value, dict):
        return MappingProxyType({key: _frozen(each) for key, each in value.items()})
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
