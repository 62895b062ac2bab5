"""From a validated rig file to a mechanism that can stand at home."""

import numpy as np

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._errors import KinematicsError
from pmctl._ext.mechanism import Mechanism
from pmctl._ext.model import Model
from pmctl._ext.platforms import Platform
from pmctl._files.schema import KeyProblem
from pmctl._rig.geometry import Body, MassScale, combine
from pmctl._rig.limbs import Mounting
from pmctl._rig.spec import RigSpec

_SINGULAR = 1e-6  # a margin that only rounding parts from zero


def assemble(
    spec: RigSpec,
    actuators: tuple[Actuator, ...],
    scale: MassScale = lambda: 1.0,
    payload: Body | None = None,
) -> Mechanism:
    pose = spec.platform.coordinates
    home = pose.read("home", spec.home, 0)
    for name in pose.dimensions:
        if name not in spec.home:
            raise KeyProblem(("home", name), "missing; add this key")

    names = list(spec.actuators)
    limbs = []
    for limb_name, limb in spec.limbs.items():
        indices = [names.index(name) for name in limb.driven_by().values()]
        limbs.append(limb.build(Mounting(limb_name, indices, [actuators[i] for i in indices], scale)))
    bodies = [spec.platform, *spec.platform.carries.values(), *([payload] if payload else [])]
    platform = Platform(spec.platform.freedoms, *combine(bodies, scale))
    return Mechanism(Model(platform, limbs, spec.gravity), home, list(pose.dimensions), names)


def inertia_at_home(mechanism: Mechanism, actuators: tuple[Actuator, ...]) -> Array:
    """The mass matrix, with the rotors."""
    jacobian = mechanism.jacobian(mechanism.home)
    armature = np.array([actuator.armature for actuator in actuators])
    inertia: Array = mechanism.mass_matrix(mechanism.home) + jacobian.T * armature @ jacobian
    return inertia


def check_home(mechanism: Mechanism, actuators: tuple[Actuator, ...]) -> None:
    """Refuse a geometry that cannot be assembled or controlled at home."""
    home = mechanism.home
    try:
        q, margin = mechanism.inverse_kinematics(home), mechanism.singularity_margin(home)
    except KinematicsError as error:
        raise KeyProblem(
            ("limbs", error.limb) if error.limb else ("home",),
            f"impossible geometry: {error._cause}; check its lengths and points, their units, and [home]",
        ) from None
    if margin < _SINGULAR:
        limb = mechanism._weakest_limb(home)
        raise KeyProblem(
            ("limbs", limb) if limb else ("home",),
            "impossible geometry: the rig is singular at home, where its actuators cannot hold the platform; "
            "move [home], or check the limbs' points and directions",
        )
    for actuator, position in zip(actuators, q, strict=True):
        if not actuator.travel[0] < position < actuator.travel[1]:
            raise KeyProblem(
                ("actuators", actuator.name, "travel"),
                f"at home {actuator.name} stands at {position:.6g} {actuator.unit}, outside its travel; "
                f"widen the travel, or check [home] and the limb's geometry",
            )

    inertia = np.linalg.eigvalsh(inertia_at_home(mechanism, actuators))
    if inertia[0] <= 1e-12 * inertia[-1]:
        raise KeyProblem(
            ("platform", "mass"), "some motion has no inertia; give the platform mass and inertia"
        )
