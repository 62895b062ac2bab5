"""Checks that the drives' readings are the true positions. A wrong turn or origin can still match a pose."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._errors import KinematicsError, LinkError
from pmctl._rig.rig import Rig, blaming_key, needs_homing, pose_coordinates, spec_of

Flags = NDArray[np.bool_]
_TURN_TOLERANCE = 0.05  # of a motor turn: a difference this near a whole number of turns counts as one


class UnreadPositionError(LinkError):
    """The drives answer, but would have to be enabled to give their positions."""


def check_readings(rig: Rig, q: Array, origins: Sequence[str], hint: str) -> str | None:
    """Refuse readings that are known to be wrong. Return a warning, with its remedy, if they may be wrong.

    `origins` says where each actuator's drive counts from, and `hint` how it can get an absolute position.
    """
    if "unread" in origins:
        raise UnreadPositionError(
            f"the drives answer, but those of {_names(rig, np.equal(origins, 'unread'))} give no position "
            f"until they have been enabled, which also lifts a brake; to read them, add --nudge"
        )
    if needs_homing(rig):
        return None
    parked, home = _park_positions(rig), rig.mechanism.inverse_kinematics(rig.mechanism.home)
    if "power-up" in origins or set(origins) == {"zero"}:
        return _check_power_up(rig, (parked, home), hint, is_certain="power-up" in origins)

    is_ambiguous = _has_another_turn(rig, q) & np.not_equal(origins, "output")
    if not is_ambiguous.any():
        return None
    is_declared_absolute = "method" in spec_of(rig).homing.model_fields_set
    for name, known in (("stop.park", parked), ("home", home)):
        if known is None or (turns := _whole_turns(rig, q - known)) is None:
            continue
        if not turns.any():
            return None
        # In a symmetric rig that rests elsewhere, all motors can be whole turns away by coincidence.
        if turns[is_ambiguous].any() and (not turns.all() or (known is parked and not is_declared_absolute)):
            raise _turn_error(rig, turns * is_ambiguous, name)
    if is_declared_absolute:
        return None
    first = int(is_ambiguous.argmax())
    return (
        f"the encoders of {_names(rig, is_ambiguous)} may be off by a motor turn since power-up "
        f"({_describe_turn(rig, first)} at {rig.actuators[first].name}), and nothing would show it; "
        f"check the pose by eye, and start from "
        f'stop.park, or set homing.method: "absolute" says that they count whole turns'
    )


def check_readings_again(rig: Rig, q: Array, origins: Sequence[str], halted_at: Array) -> None:
    """Check the readings before a reset. A drive that has restarted may have lost its turn, or its count."""
    if needs_homing(rig):
        return
    zeros = np.array([each.zero for each in rig.actuators])
    is_lost = np.isin(origins, ("power-up", "zero")) & _is_near(rig, q, zeros) & ~_is_near(rig, halted_at, q)
    if is_lost.any():
        raise LinkError(
            f"the drives of {_names(rig, is_lost)} now read zero, as after a restart; "
            f"close, and give them their position again, or set homing.method"
        )

    # An axis that has not moved shows that the rig has not fallen.
    turns = _whole_turns(rig, q - halted_at)
    if turns is not None and not turns.all() and (off := turns * np.not_equal(origins, "output")).any():
        raise _turn_error(rig, off, "where the rig halted")


def _check_power_up(rig: Rig, known: Sequence[Array | None], hint: str, is_certain: bool) -> str:
    """Check encoders that count from power-up. They are right only if the rig was at q = zero then."""
    zeros = np.array([each.zero for each in rig.actuators])
    cause = "count from" if is_certain else "all read zero, so they seem to count from"
    cause = f"the drives {cause} where they were switched on"
    if not any(each is not None and _is_near(rig, each, zeros).all() for each in known):
        raise LinkError(
            f"{cause}; give them an absolute reference{hint and f' ({hint})'}, "
            f"or set homing.method, or switch on at stop.park with each actuator's zero there"
        )
    return f"{cause}; make sure that every actuator was at its zero then, or set homing.method"


def _park_positions(rig: Rig) -> Array | None:
    if (park := spec_of(rig).stop.park) is None:
        return None
    with blaming_key(rig, "stop"):
        pose = pose_coordinates(rig).read("park", park, rig.mechanism.home)
    try:
        return rig.mechanism.inverse_kinematics(pose)
    except KinematicsError:  # refused elsewhere, if the policy uses it
        return None


def _travel_per_turn(rig: Rig) -> Array:
    """The travel of each actuator for one turn of its motor. It is infinite for a linear motor."""
    return np.array(
        [
            math.tau / abs(each.ratio) if each.revolute or each.screw_lead else math.inf
            for each in rig.actuators
        ]
    )


def _has_another_turn(rig: Rig, q: Array) -> Flags:
    """Whether the travel has room for the same motor angle elsewhere."""
    lowest, highest = np.transpose([each.travel for each in rig.actuators])
    room: Flags = np.maximum(q - lowest, highest - q) >= _travel_per_turn(rig)
    return room


def _whole_turns(rig: Rig, difference: Array) -> Array | None:
    """The number of motor turns in each difference. None unless all are whole numbers."""
    turns = difference / _travel_per_turn(rig)
    whole: Array = np.round(turns)
    return whole if np.all(np.abs(turns - whole) < _TURN_TOLERANCE) else None


def _is_near(rig: Rig, q: Array, other: Array) -> Flags:
    near: Flags = np.abs(q - other) < _TURN_TOLERANCE * _travel_per_turn(rig)
    return near


def _turn_error(rig: Rig, turns: Array, reference: str) -> LinkError:
    first = int(np.flatnonzero(turns)[0])
    return LinkError(
        f"the encoders of {_names(rig, turns)} seem to be off by whole motor turns: "
        f"{rig.actuators[first].name} reads {turns[first]:+.0f} x {_describe_turn(rig, first)} "
        f"from {reference}; set the turn in the drive, or home the rig. "
        f"If the rig really is there, move it a little"
    )


def _describe_turn(rig: Rig, i: int) -> str:
    turn = _travel_per_turn(rig)[i]
    return f"{math.degrees(turn):.3g} deg" if rig.actuators[i].revolute else f"{1e3 * turn:.3g} mm"


def _names(rig: Rig, chosen: Array | Flags) -> str:
    return ", ".join(each.name for each, is_chosen in zip(rig.actuators, chosen, strict=True) if is_chosen)
