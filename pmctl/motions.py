"""Motions built in code. Poses are lists or arrays in the order of `mechanism.pose_names`, in SI units."""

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
