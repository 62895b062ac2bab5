"""One actuator: its transmission, losses, limits and gains."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Actuator:
    """All values are SI and taken at the actuator's coordinate q, except the rotor's inertia."""

    name: str
    revolute: bool
    gear_ratio: float
    screw_lead: float | None
    sign: int
    zero: float
    rotor_inertia: float
    coulomb_friction: float
    viscous_friction: float
    encoder_step: float
    travel: tuple[float, float]
    max_speed: float
    max_acceleration: float
    max_force: float
    max_following_error: float
    kp: float
    kd: float
    continuous_force: float | None = None
    home_position: float | None = None

    @property
    def ratio(self) -> float:
        """Motor position = ratio * (q - zero): radians, or metres for a linear motor."""
        screw = 2 * math.pi / self.screw_lead if self.screw_lead else 1.0
        return self.sign * self.gear_ratio * screw

    @property
    def armature(self) -> float:
        """The rotor's inertia as the actuator feels it: kg, or kg m^2 if it is revolute."""
        return self.rotor_inertia * self.ratio**2

    @property
    def unit(self) -> str:
        return "rad" if self.revolute else "m"

    @property
    def force_unit(self) -> str:
        return "N m" if self.revolute else "N"
