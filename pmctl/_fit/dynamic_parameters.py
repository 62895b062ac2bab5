"""The dynamic parameters of a rig: its masses, inertias and friction. The forces are linear in them."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from pmctl._arrays import Array
from pmctl._ext.model.mechanism import modules_of
from pmctl._files import units
from pmctl._files.document import dotted
from pmctl._files.schema import Key
from pmctl._fit.parameters import (
    EXACT,
    Block,
    Edits,
    Parameters,
    edited_rig,
    plain_block,
    quantity,
    tables_in,
)
from pmctl._fit.samples import LogSegment
from pmctl._plan.forces import rotor_and_friction_forces
from pmctl._rig.geometry import Body
from pmctl._rig.rig import Rig, spec_of, stages_of

_MASS_PRIOR_STD = 0.3  # of a link's mass, or a rotor's inertia
_FRICTION_PRIOR_STD = 0.05  # of max_force, unless the file has more friction than that
_LIGHTEST = 0.05  # of what the file says: no body may vanish
_MAX_CUTS = 60

# A platform's ten unknowns are entries of the integral of [r, 1] [r, 1]^T dm, with r from its old centre of
# mass. They belong to a real body exactly if that matrix is positive semidefinite (Wensing's pseudo-inertia).
_ENTRIES = ((3, 3), (0, 3), (1, 3), (2, 3), (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_MOMENTS = ("mass", *(f"moment_{''.join('xyz'[k] for k in pair if k < 3)}" for pair in _ENTRIES[1:]))
_ROWS, _COLUMNS = np.transpose(_ENTRIES)
_PROBES = np.array([a + b for a, b in combinations_with_replacement(np.eye(4, 3), 2)]) / 2


class DynamicParameters(Parameters):
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._floors: dict[Block, float] = {}
        self._effects: dict[Block, Callable[[LogSegment], Array]] = {}
        self._platforms: dict[Block, float] = {}  # with their radii
        bodies = list(_bodies(rig))
        moving = sum(mass for _, mass, _ in bodies)
        for stage, module in zip(stages_of(rig), modules_of(rig.mechanism), strict=True):
            self._add_platform(stage.key, stage.platform, module.radius, moving)
        for key, mass, inertia in bodies:
            self._add_body(key, mass, inertia)
        for axis in range(len(rig.actuators)):
            self._add_actuator(axis)
        super().__init__(list(self._effects))

    def at(self, steps: Array) -> Array:
        """The values at `steps`.

        One that is within rounding error of its lower bound is set to that bound.
        """
        values = super().at(steps)
        for block, floor in self._floors.items():
            first = self.places[block].start
            if values[first] < floor + 1e-9 * self.prior_stds[first]:
                values[first] = floor
        return values

    def regressor(self, segment: LogSegment) -> Array:
        """The regressor, shape (samples, actuators, parameters): the force that a unit step of each adds."""
        return (
            np.concatenate([effect(segment) for effect in self._effects.values()], axis=2) * self.prior_stds
        )

    def physical(self, solve: Callable[[Array, Array], Array]) -> Array:
        """The steps that `solve(normals, bounds)` finds when every body is physically consistent.

        v^T P v >= 0 is linear in a pseudo-inertia P, so each v that violates it is added as a cutting plane.
        `solve` may append unknowns of its own.
        """
        places = [self.places[block].start for block in self._floors]
        normals, floors = list(np.eye(len(self))[places]), list(self._floors.values())
        for _ in range(_MAX_CUTS):
            planes = np.array(normals)
            lengths = np.linalg.norm(planes * self.prior_stds, axis=1)
            steps = solve(
                planes * self.prior_stds / lengths[:, None], (floors - planes @ self.values) / lengths
            )
            cuts = list(self._cuts(self.at(steps[: len(self)])))
            if not cuts:
                break
            normals, floors = normals + cuts, floors + [0.0] * len(cuts)
        return steps

    def payload(self, steps: Array, covariance: Array) -> dict[str, object]:
        """The mass that the top platform has gained.

        No motion separates this from an error in its own mass.
        """
        block, top = list(self._platforms)[-1], stages_of(self._rig)[-1].platform
        mass, center, inertia = _solid(self.at(steps)[self.places[block]])
        first = self.places[block].start
        return {
            "mass": mass - top.mass,
            "deviation": float(np.sqrt(covariance[first, first]) * self.prior_stds[first]),
            "with_platform": {
                "mass": mass,
                "center_of_mass": (center + top.center_of_mass).tolist(),
                "inertia": inertia.tolist(),
            },
        }

    def _cuts(self, values: Array) -> Iterator[Array]:
        for block, radius in self._platforms.items():
            place, scale = self.places[block], np.array([1 / radius] * 3 + [1.0])
            eigenvalues, vectors = np.linalg.eigh(_pseudo_inertia(values[place]) * np.outer(scale, scale))
            if eigenvalues[0] < -1e-6 * eigenvalues[-1]:
                normal, v = np.zeros(len(self)), vectors[:, 0] * scale
                normal[place] = v[_ROWS] * v[_COLUMNS] * (1 + (_ROWS != _COLUMNS))
                yield normal

    def _add_platform(self, key: Key, body: Body, radius: float, links: float) -> None:
        rig, old_center = self._rig, np.array(body.center_of_mass)
        pseudo = np.diag([0.0, 0.0, 0.0, body.mass])
        pseudo[:3, :3] = np.trace(body.inertia) / 2 * np.eye(3) - body.inertia
        powers = (_ROWS < 3).astype(int) + (_COLUMNS < 3)

        def edits(values: Array, digits: int) -> Edits:
            mass, shift, inertia = _solid(values)
            written = {"mass": (units.MASS, np.array(mass))}
            if np.abs(shift).max() > 1e-6 * radius:
                written["center_of_mass"] = units.LENGTH, old_center + shift
            if np.abs(inertia - body.inertia).max() > 1e-5 * mass * radius**2:
                # Rounding must not make a principal moment of zero negative.
                inertia = inertia + 10.0 ** (2 - digits) * np.abs(inertia).max() * np.eye(3) * _is_thin(
                    inertia
                )
                written["inertia"] = units.INERTIA, _six(inertia)
            return {
                (*key, name): quantity(rig, (*key, name), *each, digits) for name, each in written.items()
            }

        block = Block(
            [dotted((*key, name)) for name in _MOMENTS],
            [("kg", "kg m", "kg m^2")[power] for power in powers],
            pseudo[_ROWS, _COLUMNS],
            max(body.mass, _MASS_PRIOR_STD * links) * (radius / 2) ** powers,
            edits,
        )

        # Ten point masses span the space of a rigid body's inertial parameters.
        points = np.column_stack([radius * _PROBES, np.ones(len(_PROBES))])
        to_moments = np.linalg.inv(points[:, _ROWS] * points[:, _COLUMNS]).T
        probes = [
            edited_rig(
                rig, {(*key, "carries", " "): {"mass": "1 kg", "center_of_mass": f"{point.tolist()} m"}}
            )
            for point in old_center + points[:, :3]
        ]
        self._effects[block] = lambda segment: self._added_by(probes, segment) @ to_moments
        self._floors[block], self._platforms[block] = _LIGHTEST * body.mass, radius

    def _add_body(self, key: Key, mass: float, inertia: Array | None) -> None:
        """Add a link's mass. Its shape is assumed correct, so its inertia scales with its mass."""
        rig, beside = self._rig, (*key[:-1], "inertia")

        def edits(values: Array, digits: int) -> Edits:
            written = {key: quantity(rig, key, units.MASS, values[0], digits)}
            if inertia is not None:
                scaled = inertia * values[0] / mass
                written[beside] = quantity(
                    rig, beside, units.INERTIA, scaled, EXACT if scaled.size > 3 else digits
                )
            return written

        block = replace(plain_block(rig, key, units.MASS, mass, _MASS_PRIOR_STD * mass), edits=edits)
        doubled = edited_rig(rig, edits(2 * block.values, EXACT))
        self._effects[block] = lambda segment: self._added_by([doubled], segment) / mass
        self._floors[block] = _LIGHTEST * mass

    def _add_actuator(self, axis: int) -> None:
        rig, actuator = self._rig, self._rig.actuators[axis]
        friction = _FRICTION_PRIOR_STD * actuator.max_force
        unknowns = {
            "coulomb_friction": (units.TORQUE if actuator.revolute else units.FORCE, friction),
            "viscous_friction": (
                units.ANGULAR_DAMPING if actuator.revolute else units.DAMPING,
                friction / actuator.max_speed,
            ),
        }
        if actuator.revolute or actuator.screw_lead:
            guess = actuator.max_force / actuator.max_acceleration / actuator.ratio**2
            unknowns["rotor_inertia"] = units.INERTIA, _MASS_PRIOR_STD * (actuator.rotor_inertia or guess)

        bare = replace(actuator, rotor_inertia=0.0, coulomb_friction=0.0, viscous_friction=0.0)
        for name, (dimension, prior_std) in unknowns.items():
            value, is_rotor = getattr(actuator, name), name == "rotor_inertia"
            key = ("actuators", actuator.name, name)
            block = plain_block(rig, key, dimension, value, prior_std if is_rotor else max(prior_std, value))
            alone = copy(rig)
            alone.actuators = (replace(bare, **{name: 1.0}),)  # type: ignore[arg-type]

            def effect(segment: LogSegment, alone: Rig = alone) -> Array:
                forces = np.zeros((*segment.tau.shape, 1))
                forces[:, axis] = rotor_and_friction_forces(
                    alone, segment.qd[:, [axis]], segment.qdd[:, [axis]]
                )
                return forces

            self._effects[block], self._floors[block] = effect, _LIGHTEST * value * is_rotor

    def _added_by(self, others: list[Rig], segment: LogSegment) -> Array:
        state = segment.pose, segment.velocity, segment.acceleration
        return np.stack([rig.mechanism.inverse_dynamics(*state) - segment.rigid for rig in others], axis=2)


def _bodies(rig: Rig) -> Iterator[tuple[Key, float, Array | None]]:
    """For each body except the platforms: the key of its mass, the mass, and the inertia as in a file."""
    tables = [each for name, limb in spec_of(rig).limbs.items() for each in tables_in(limb, ("limbs", name))]
    for stage in stages_of(rig):
        tables += [((*stage.key, "carries", name), body) for name, body in stage.platform.carries.items()]
    for key, table in tables:
        inertia = getattr(table, "inertia", None) if "inertia" in table.model_fields_set else None
        if inertia is not None:
            inertia = _six(inertia) if np.ndim(inertia) == 2 else np.array(inertia)
        for name in ("mass", "slider_mass"):
            if mass := getattr(table, name, 0.0):
                yield (*key, name), mass, inertia


def _pseudo_inertia(values: Array) -> Array:
    matrix = np.zeros((4, 4))
    matrix[_ROWS, _COLUMNS] = matrix[_COLUMNS, _ROWS] = values
    return matrix


def _solid(values: Array) -> tuple[float, Array, Array]:
    """The mass, its centre, and the inertia about that."""
    pseudo, mass = _pseudo_inertia(values), max(0.0, float(values[0]))
    center = pseudo[:3, 3] / mass if mass else np.zeros(3)
    moments, axes = np.linalg.eigh(pseudo[:3, :3] - mass * np.outer(center, center))
    second = axes * moments.clip(0) @ axes.T
    return mass, center, np.trace(second) * np.eye(3) - second


def _is_thin(inertia: Array) -> bool:
    least, _, most = np.linalg.eigvalsh(inertia)
    return bool(least < 1e-3 * most)


def _six(inertia: Array) -> Array:
    entries: Array = inertia[_ROWS[4:], _COLUMNS[4:]]
    return entries if entries[3:].any() else entries[:3]
