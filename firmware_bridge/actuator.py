"""One actuator: its transmission, losses, limits and gains."""

import math
from dataclasses import dataclass

from pmctl._pickles import PickledByName


@dataclass(frozen=True, kw_only=True)
class Actuator(PickledByName):
    """The parameters of one actuator, from the rig file. Get them from `Rig.actuators`.

    All values except `rotor_inertia` refer to the actuator position q, at the output of the gear or screw.
    The units below are for a prismatic actuator. For a revolute one, read rad for m, and N m for N.
    """

    name: str
    """Its name in the rig file."""
    revolute: bool
    """True if q is an angle, and False if it is a length."""
    gear_ratio: float
    """The number of motor turns for one turn of the crank or screw."""
    screw_lead: float | None
    """The travel for one turn of the screw, in m. None if there is no screw."""
    sign: int
    """1 if the motor turns forward as q increases, and -1 otherwise."""
    zero: float
    """The value of q at the motor's zero position, in m."""
    rotor_inertia: float
    """The inertia at the motor's shaft, in kg m^2. It is zero for a linear motor."""
    coulomb_friction: float
    """The friction force that does not depend on the speed, in N."""
    viscous_friction: float
    """The friction force for a unit of speed, in N s/m."""
    encoder_step: float
    """The size of one encoder count, in m. Zero means that the position is not quantised."""
    travel: tuple[float, float]
    """The lowest and the highest permitted q, in m."""
    max_speed: float
    """The speed limit, in m/s."""
    max_acceleration: float
    """The acceleration limit, in m/s^2."""
    max_force: float
    """The peak force limit, in N."""
    max_following_error: float
    """The largest permitted distance from the reference, in m. A larger one is a fault."""
    kp: float
    """The position gain, in N/m."""
    kd: float
    """The velocity gain, in N s/m."""
    continuous_force: float | None = None
    """The limit for the RMS force, in N. If it is None, `max_force` applies."""
    home_position: float | None = None
    """The value of q at the home switch or hard stop, in m. None if the rig file gives none."""

    @property
    def ratio(self) -> float:
        """The transmission ratio: motor position = ratio * (q - zero), in rad, or in m for a linear motor."""
        screw = 2 * math.pi / self.screw_lead if self.screw_lead else 1.0
        return self.sign * self.gear_ratio * screw

    @property
    def armature(self) -> float:
        """The rotor's inertia reflected to q: in kg, or in kg m^2 for a revolute actuator."""
        return self.rotor_inertia * self.ratio**2

    @property
    def unit(self) -> str:
        """The unit of q: "m" or "rad"."""
        return "rad" if self.revolute else "m"

    @property
    def force_unit(self) -> str:
        """The unit of its force: "N" or "N m"."""
        return "N m" if self.revolute else "N"
