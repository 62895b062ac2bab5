"""Functions that create a `Motion`.

All values are in SI units. A pose is a list or array of shape (n,), in the order of `Mechanism.pose_names`.
Invalid arguments raise `InputError`. Only `retime` considers the rig's limits: use `pmctl.check` to test a
motion against them.
"""

from pmctl._motion.shapes import (
    actuator_space,
    circle,
    pick_and_place,
    point_to_point,
    polynomial,
    sequence,
    sinusoid,
)
from pmctl._motion.waypoints import waypoints
from pmctl._plan.retime.retime import retime

__all__ = [
    "actuator_space",
    "circle",
    "pick_and_place",
    "point_to_point",
    "polynomial",
    "retime",
    "sequence",
    "sinusoid",
    "waypoints",
]
