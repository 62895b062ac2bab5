"""The geometric parameters of a rig: joint positions, link lengths, axes and encoder offsets."""

from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._ext.model.mechanism import actuator_scale
from pmctl._files.document import dotted
from pmctl._files.schema import Key
from pmctl._files.units import ANGLE, LENGTH
from pmctl._fit.parameters import EXACT, Block, Edits, Parameters, edited_rig, plain_block, tables_in
from pmctl._linkage.parts import perpendiculars, turn, unit
from pmctl._rig.assemble import check_home
from pmctl._rig.limbs.crank_link import CrankLinkSpec
from pmctl._rig.limbs.slider_link import SliderLinkSpec
from pmctl._rig.rig import Rig, blaming_key, needs_homing, spec_of, stages_of

_PRIOR_STD = 0.005  # of the rig's size
_GEOMETRY_KEYS = (
    *("attachment", "foot", "pivot", "origin", "point"),
    *("length", "a", "d", "tie_at", "crank_height", "rocker_height"),
    *("outer_hinge", "inner_hinge", "strut_foot", "strut_head", "up", "down"),
)
_ONLY_MASS = ("cylinder", "piston")  # their lengths move no joint


class GeometryParameters(Parameters):
    def __init__(self, rig: Rig) -> None:
        self._rig, mechanism = rig, rig.mechanism
        blocks = [
            each for name in spec_of(rig).limbs for each in _of_limb(rig, name, _PRIOR_STD * size_of(rig))
        ]
        for name, module in list(spec_of(rig).modules.items())[1:]:
            key = ("modules", name)
            blocks += [
                plain_block(rig, (*key, "origin"), LENGTH, module.origin, _PRIOR_STD * size_of(rig)),
                plain_block(rig, (*key, "azimuth"), ANGLE, module.azimuth, _PRIOR_STD),
            ]

        # Homing sets q at the switch or stop, and the motor's zero then plays no part.
        datum = "home_position" if needs_homing(rig) else "zero"
        zeros = []
        for actuator, length in zip(rig.actuators, actuator_scale(mechanism), strict=True):
            key, dimension = ("actuators", actuator.name), ANGLE if actuator.revolute else LENGTH
            prior_std = 2 * _PRIOR_STD * size_of(rig) / length
            zeros.append(plain_block(rig, (*key, datum), dimension, getattr(actuator, datum), prior_std))
        # A limb's type may fix some parameters. For example, the pivots of a planar linkage stay in its
        # plane.
        free = {block: [_may_move(rig, block, k) for k in range(len(block.names))] for block in blocks}
        super().__init__([block for block in blocks if any(free[block])] + zeros)
        self.free = np.array([each for block in self.blocks for each in free.get(block, [True])])

    def at(self, steps: Array) -> Array:
        return super().at(steps * self.free)

    def rig_at(self, steps: Array) -> Rig:
        return edited_rig(self._rig, self.edits(steps))

    def perturbed(self, steps: Array, size: float) -> Iterator[tuple[int, Array, Rig]]:
        """For each free parameter: its index, the steps with `size` added there, and the resulting rig."""
        base = self.rig_at(steps)
        for block, place in self.places.items():
            for k in np.flatnonzero(self.free[place]) + place.start:
                moved = steps + size * np.eye(len(self))[k]
                yield k, moved, edited_rig(base, block.edits(self.at(moved)[place], EXACT))

    def shifts(self, steps: Array) -> Array:
        """The offsets that convert the old file's readings to q."""
        return (steps * self.prior_stds)[-len(self._rig.actuators) :]


def _may_move(rig: Rig, block: Block, k: int) -> bool:
    try:
        moved = edited_rig(rig, block.edits(block.values + 0.01 * np.diag(block.prior_stds)[k], EXACT))
        with blaming_key(moved):
            check_home(moved.mechanism, moved.actuators)
    except InputError:
        return False
    return True


def size_of(rig: Rig) -> float:
    """Roughly the length of a limb, in metres."""
    lengths = [float(np.linalg.norm(rig.mechanism.tip_pose(rig.mechanism.home)[:3])) / len(stages_of(rig))]
    for limb in spec_of(rig).limbs.values():
        lengths += [float(np.linalg.norm(value)) for _, value in _places(limb, ())]
    return max(lengths)


def _places(limb: BaseModel, at: Key) -> Iterator[tuple[Key, float | tuple[float, ...]]]:
    for key, table in tables_in(limb, at):
        if not (key and key[-1] in _ONLY_MASS):
            yield from (((*key, name), value) for name, value in table if name in _GEOMETRY_KEYS)


def _of_limb(rig: Rig, name: str, prior_std: float) -> Iterator[Block]:
    limb, key = spec_of(rig).limbs[name], ("limbs", name)
    for at, value in _places(limb, key):
        yield plain_block(rig, at, LENGTH, value, prior_std)

    # An axis can tilt without jamming the limb only if the link has ball joints.
    if isinstance(limb, CrankLinkSpec) and limb.ends == "ball":
        yield _axis_tilt(key, {"axis": limb.axis, "zero_direction": limb.direction()})
    if isinstance(limb, SliderLinkSpec) and limb.ends == "ball":
        yield _axis_tilt(key, {"rail": limb.rail})


def _axis_tilt(key: Key, directions: dict[str, tuple[float, float, float]]) -> Block:
    """Two small rotations of the first direction, about perpendicular axes. The others rotate with it."""
    name = next(iter(directions))
    first, second = perpendiculars(unit(directions[name]))

    def edits(angles: Array, digits: int) -> Edits:
        rotation = turn(first, angles[0]) @ turn(second, angles[1])
        return {
            (*key, each): ((rotation @ direction).round(min(EXACT, digits + 1)) + 0.0).tolist()
            for each, direction in directions.items()
        }

    names = [f"{dotted((*key, name))}.lean{k}" for k in (1, 2)]
    return Block(names, ["rad"] * 2, np.zeros(2), np.full(2, _PRIOR_STD), edits)
