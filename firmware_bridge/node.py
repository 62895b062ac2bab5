"""An actuator as a node on a bus."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pmctl._bridge.actuator import Actuator
from pmctl._bridge.registry import Capabilities, find_drive
from pmctl._bridge.settings import NodeSettings
from pmctl._errors import InputError

_HOMING_RANGE = 1.1  # times the travel: from one hard stop to the other


@dataclass(frozen=True)
class Shaft:
    """An actuator's limits and gains at the shaft that its drive counts: rad, rad/s and N m."""

    lowest: float
    highest: float
    max_speed: float
    max_torque: float
    max_error: float
    kp: float
    kd: float

    @property
    def reach(self) -> float:
        return max(-self.lowest, self.highest)


@dataclass(frozen=True)
class DriveNode:
    """One actuator as a driver or an emulator sees it."""

    axis: int
    """Its index in q."""
    actuator: Actuator
    """Its transmission, limits and gains."""
    drive: str
    """The name of its type of drive."""
    _keys: NodeSettings
    file: Path
    """The rig file."""
    is_incremental: bool = False
    """Whether the rig homes, so that the drive's position may have any offset. `shaft` allows for that."""
    travel_margin: float = 0.0
    """How far beyond its travel the drive must be able to go, to get back in. `shaft` includes it."""

    @cached_property
    def settings(self) -> Any:
        """The actuator's keys for this drive: an instance of the drive's `Settings` class."""
        if (given := (self._keys.model_extra or {}).get(self.drive)) is not None:
            return given
        table = find_drive(self.drive).settings
        for key, field in table.model_fields.items():
            if field.is_required():
                raise self.setting_error(f"{self.drive}.{key}", "missing; add this key")
        return table()

    @property
    def bus(self) -> int | None:
        """The actuator's key `bus`, if it has one."""
        return self._keys.bus

    @property
    def capabilities(self) -> Capabilities:
        """What its drive can do with these settings."""
        declared = find_drive(self.drive).capabilities
        return declared if isinstance(declared, Capabilities) else declared(self.settings)

    def node_id(self, first: int) -> int:
        """Return the actuator's key `node`. By default, the actuators are numbered in order from `first`."""
        return first + self.axis if self._keys.node is None else self._keys.node

    def shaft(self, ratio: float) -> Shaft:
        """Return the limits and gains, in SI units, at a shaft whose position is `ratio` * (q - zero).

        The result has `lowest`, `highest`, `max_speed`, `max_torque`, `max_error`, `kp` and `kd`.
        """
        actuator = self.actuator
        (lower, upper), margin = actuator.travel, self.travel_margin
        ends = [lower - margin - actuator.zero, upper + margin - actuator.zero]
        if self.is_incremental:
            span = _HOMING_RANGE * (ends[1] - ends[0])
            ends = [min(ends[0], -span), max(ends[1], span)]
        lowest, highest = sorted(ratio * end for end in ends)
        return Shaft(
            lowest,
            highest,
            max_speed=abs(ratio) * actuator.max_speed,
            max_torque=actuator.max_force / abs(ratio),
            max_error=abs(ratio) * actuator.max_following_error,
            kp=actuator.kp / ratio**2,
            kd=actuator.kd / ratio**2,
        )

    def setting_error(self, key: str, problem: str) -> InputError:
        """Return the error to raise for the actuator's `key`. `problem` ends with "; " and the remedy."""
        return InputError(f"{self.file}: actuators.{self.actuator.name}.{key}: {problem}")


def nodes_by_bus(nodes: Sequence[DriveNode], buses: int) -> list[list[DriveNode]]:
    """The nodes on each bus. Those without a `bus` key are divided among the buses in order."""
    groups: list[list[DriveNode]] = [[] for _ in range(buses)]
    for node in nodes:
        bus = node.bus or 1 + math.floor(node.axis * buses / len(nodes))
        if bus > buses:
            raise node.setting_error(
                "bus", f"it is {bus}, but there are {buses}; list all buses, with commas"
            )
        groups[bus - 1].append(node)
    if not all(groups):
        raise InputError(
            f"no actuator is on bus {groups.index([]) + 1}; leave it out, or set an actuator's bus"
        )
    return groups
