"""An actuator with its place on the wire."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pmctl._bridge.actuator import Actuator
from pmctl._bridge.settings import Wiring
from pmctl._errors import InputError

_SEARCH = 1.1  # times the travel: from one hard stop to the other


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
class Station:
    axis: int
    """Its index in q."""
    actuator: Actuator
    wiring: Wiring
    file: Path
    is_incremental: bool = False
    """Its drive counts from wherever it was switched on."""
    slack: float = 0.0
    """How far beyond its travel the drive must be able to go, to get back in."""

    def node(self, first: int) -> int:
        """By default, actuators are numbered in order, from the protocol's first node."""
        return first + self.axis if self.wiring.node is None else self.wiring.node

    def shaft(self, ratio: float) -> Shaft:
        """Where shaft position = ratio * (q - zero)."""
        own = self.actuator
        ends = [own.travel[0] - self.slack - own.zero, own.travel[1] + self.slack - own.zero]
        if self.is_incremental:
            span = _SEARCH * (ends[1] - ends[0])
            ends = [min(ends[0], -span), max(ends[1], span)]
        lowest, highest = sorted(ratio * end for end in ends)
        return Shaft(
            lowest,
            highest,
            max_speed=abs(ratio) * own.max_speed,
            max_torque=own.max_force / abs(ratio),
            max_error=abs(ratio) * own.max_following_error,
            kp=own.kp / ratio**2,
            kd=own.kd / ratio**2,
        )

    @property
    def mit_ratio(self) -> float:
        """A MIT drive counts at the output of its own gearbox."""
        return self.actuator.ratio / (self.wiring.mit.gearbox or self.actuator.gear_ratio)

    def refusal(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.file}: actuators.{self.actuator.name}.{key}: {problem}")


def spread(stations: Sequence[Station], buses: int) -> list[list[Station]]:
    """The stations on each bus. Those that name none are shared out in order."""
    groups: list[list[Station]] = [[] for _ in range(buses)]
    for station in stations:
        bus = station.wiring.bus or 1 + math.floor(station.axis * buses / len(stations))
        if bus > buses:
            raise station.refusal("bus", f"it is {bus}, but there are {buses}; list all buses, with commas")
        groups[bus - 1].append(station)
    if not all(groups):
        raise InputError(
            f"no actuator is on bus {groups.index([]) + 1}; leave it out, or set an actuator's bus"
        )
    return groups
