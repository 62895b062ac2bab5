"""An actuator as a node on a bus."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pmctl._bridge.actuator import Actuator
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
    axis: int
    """Its index in q."""
    actuator: Actuator
    wiring: NodeSettings
    file: Path
    is_incremental: bool = False
    """Its drive counts from wherever it was switched on."""
    travel_margin: float = 0.0
    """How far beyond its travel the drive must be able to go, to get back in."""

    def node_id(self, first: int) -> int:
        """By default, actuators are numbered in order, from the protocol's first node."""
        return first + self.axis if self.wiring.node is None else self.wiring.node

    def shaft(self, ratio: float) -> Shaft:
        """Where shaft position = ratio * (q - zero)."""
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

    @property
    def mit_ratio(self) -> float:
        """A MIT drive counts at the output of its own gearbox."""
        return self.actuator.ratio / (self.wiring.mit.gearbox or self.actuator.gear_ratio)

    def setting_error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.file}: actuators.{self.actuator.name}.{key}: {problem}")


def nodes_by_bus(nodes: Sequence[DriveNode], buses: int) -> list[list[DriveNode]]:
    """The nodes on each bus. Those without a `bus` key are divided among the buses in order."""
    groups: list[list[DriveNode]] = [[] for _ in range(buses)]
    for node in nodes:
        bus = node.wiring.bus or 1 + math.floor(node.axis * buses / len(nodes))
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
