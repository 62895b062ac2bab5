"""Builds the mechanism from a validated rig file, and checks it at the home pose."""

import numpy as np

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._errors import KinematicsError, without_remedy
from pmctl._ext.model.constrained import ConstrainedModule
from pmctl._ext.model.dynamics import Model
from pmctl._ext.model.mechanism import Mechanism, modules_of, pose_scale, weakest_limb
from pmctl._ext.model.module import Module
from pmctl._ext.model.platforms import Platform, TiltAndTorsion
from pmctl._files.coordinates import Coordinates
from pmctl._files.schema import KeyProblem
from pmctl._linkage.parts import Placement, lumped
from pmctl._rig.geometry import Body, MassScale
from pmctl._rig.limbs.limb import Mounting
from pmctl._rig.spec import RigSpec, Stage

_SINGULAR = 1e-6  # a margin that is zero except for rounding
_PERTURBATION = 1e-3  # of the platform's radius
_HINGED = {
    "crank-link": 'at its knee (RRS), give it ends = "hinge"',
    "slider-link": 'on its slider (PRS), write it as type = "chain" with the joints P, R and S',
    "strut": 'at its foot (RPS), write it as type = "chain" with the joints R, P and S: see pmctl init 3-rps',
}


def assemble(
    spec: RigSpec,
    actuators: tuple[Actuator, ...],
    scale: MassScale = lambda: 1.0,
    payload: Body | None = None,
) -> Mechanism:
    stages = spec.stages
    all_coordinates = Coordinates(
        {name: unit for each in stages for name, unit in each.all_coordinates.dimensions.items()}
    )
    home = dict(zip(all_coordinates.dimensions, all_coordinates.read("home", spec.home, 0), strict=True))
    for name in spec.coordinates.dimensions:
        if name not in spec.home:
            raise KeyProblem(("home", name), "missing; add this key")
    modules = [
        _module(each, actuators, home, scale, payload if each is stages[-1] else None) for each in stages
    ]
    return Mechanism(Model(modules, spec.gravity), list(spec.coordinates.dimensions), list(spec.actuators))


def _module(
    stage: Stage,
    actuators: tuple[Actuator, ...],
    homes: dict[str, float],
    scale: MassScale,
    payload: Body | None,
) -> Module:
    places, home = (
        list(stage.platform.places.values()),
        [homes[name] for name in stage.all_coordinates.dimensions],
    )
    full_pose = np.zeros(6)
    full_pose[places] = home
    for limb in stage.limbs.values():  # a fixed pivot gives the dependent position better than any guess
        if stage.platform.dependent and (pivot := limb.fixed_point()) is not None:
            shift = pivot - Placement.at(full_pose).rotation @ limb.vector(limb.attachment)
            for k, place in enumerate(places):
                if k >= stage.platform.dof and place < 3:
                    home[k] = full_pose[place] = shift[place]
    index, at_home = {actuator.name: i for i, actuator in enumerate(actuators)}, Placement.at(full_pose)
    limbs = []
    for name, limb in stage.limbs.items():
        indices = [index[actuator] for actuator, _ in limb.driven_by().values()]
        limbs.append(limb.build(Mounting(name, indices, [actuators[i] for i in indices], scale, at_home)))

    solid = lumped([body.solid(scale) for body in stage.bodies(payload)])
    kind = TiltAndTorsion if stage.platform.type == "tilt-torsion" else Platform
    platform, mount = kind(places, solid.mass, solid.center, solid.inertia), stage.mount
    if stage.platform.dependent and not any(limb.constraint_count for limb in limbs):
        kinds = dict.fromkeys(limb.type for limb in stage.limbs.values())
        raise KeyProblem(
            (*stage.key, "dependent"),
            "no limb constrains the platform; remove this key"
            + "".join(f". If a {kind} has a hinge {_HINGED[kind]}" for kind in kinds if kind in _HINGED),
        )
    if any(limb.constraint_count or limb.is_chain for limb in limbs):
        return ConstrainedModule(platform, limbs, home, mount.shift, mount.rotation.T, stage.platform.dof)
    return Module(platform, limbs, home, mount.shift, mount.rotation.T)


def inertia_at_home(mechanism: Mechanism, actuators: tuple[Actuator, ...]) -> Array:
    """The mass matrix, with the rotors."""
    jacobian = mechanism.jacobian(mechanism.home)
    armature = np.array([actuator.armature for actuator in actuators])
    inertia: Array = mechanism.mass_matrix(mechanism.home) + jacobian.T * armature @ jacobian
    return inertia


def _radii(mechanism: Mechanism) -> Array:
    return np.array([module.radius for module in modules_of(mechanism) for _ in range(module.dof)])


def check_home(mechanism: Mechanism, actuators: tuple[Actuator, ...], spec: RigSpec | None = None) -> None:
    """Refuse a geometry that cannot be assembled or controlled at home. With `spec`, limbs add hints."""
    q, margin = _require_assembly(mechanism, spec)
    _require_regular(mechanism, margin)
    _require_mobility(mechanism, margin, spec)
    _require_within_travel(actuators, q)
    _require_inertia(mechanism, actuators)


def _hint(spec: RigSpec | None, limb: str | None) -> str:
    return spec.limbs[limb].hint() if spec and limb else ""


def _require_assembly(mechanism: Mechanism, spec: RigSpec | None) -> tuple[Array, float]:
    """Return q and the singularity margin at home."""
    home = mechanism.home
    has_dependents = any(module.dof < module.platform.dof for module in modules_of(mechanism))
    try:
        return mechanism.inverse_kinematics(home), float(mechanism.singularity_margin(home))
    except KinematicsError as error:
        raise KeyProblem(
            ("limbs", error.limb) if error.limb else ("home",),
            f"impossible geometry: {without_remedy(error)}; "
            "check its lengths and points, their units, and [home]"
            + ", and that the limbs fix each `dependent` coordinate" * has_dependents
            + _hint(spec, error.limb),
        ) from None


def _require_regular(mechanism: Mechanism, margin: float) -> None:
    if margin < _SINGULAR:
        limb = weakest_limb(mechanism, mechanism.home)
        raise KeyProblem(
            ("limbs", limb) if limb else ("home",),
            "impossible geometry: the rig is singular at home, where its actuators cannot hold the platform; "
            "move [home], or check the limbs' points and directions",
        )


def _require_mobility(mechanism: Mechanism, margin: float, spec: RigSpec | None) -> None:
    """Try a small step along each coordinate, unless home is very near a singularity."""
    steps = _PERTURBATION * np.diag(_radii(mechanism) / pose_scale(mechanism)) * (margin > 0.01)
    try:
        mechanism.inverse_kinematics(mechanism.home + steps)
    except KinematicsError as error:
        raise KeyProblem(
            ("limbs", error.limb or ""),
            f"it does not let the platform move in {mechanism.pose_names[error.sample or 0]}; "
            f"check its joints, or list the coordinates that follow from the others in `dependent`"
            + _hint(spec, error.limb),
        ) from None


def _require_within_travel(actuators: tuple[Actuator, ...], q: Array) -> None:
    for actuator, position in zip(actuators, q, strict=True):
        if not actuator.travel[0] < position < actuator.travel[1]:
            raise KeyProblem(
                ("actuators", actuator.name, "travel"),
                f"at home {actuator.name} is at {position:.6g} {actuator.unit}, outside its travel; "
                f"widen the travel, or check [home] and the limb's geometry",
            )


def _require_inertia(mechanism: Mechanism, actuators: tuple[Actuator, ...]) -> None:
    inertia = np.linalg.eigvalsh(inertia_at_home(mechanism, actuators))
    if inertia[0] <= 1e-12 * inertia[-1]:
        raise KeyProblem(
            ("platform", "mass"), "some motion has no inertia; give the platform mass and inertia"
        )
