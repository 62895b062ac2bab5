"""Starting gains from the model and a bandwidth."""

import math
from dataclasses import replace

import numpy as np

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._ext.model.mechanism import Mechanism, actuator_scale
from pmctl._files.document import Document
from pmctl._rig.assemble import assemble, check_home, inertia_at_home
from pmctl._rig.spec import RigSpec


def actuators_of(spec: RigSpec, document: Document) -> tuple[Actuator, ...]:
    """The actuators, with any missing gains derived from `servo.bandwidth`."""
    actuators = tuple(each.build(name) for name, each in spec.actuators.items())
    if spec.servo is None:
        return actuators
    with document.blaming():
        mechanism = assemble(spec, actuators)
        check_home(mechanism, actuators, spec)
    omega, ratio = math.tau * spec.servo.bandwidth, spec.servo.damping_ratio
    tuned = []
    for actuator, given, mass in zip(
        actuators, spec.actuators.values(), servo_masses(mechanism, actuators).tolist(), strict=True
    ):
        kp = mass * omega**2 if given.kp is None else given.kp
        kd = 2 * ratio * math.sqrt(kp * mass) if given.kd is None else given.kd
        tuned.append(replace(actuator, kp=kp, kd=kd))
    return tuple(tuned)


def servo_masses(mechanism: Mechanism, actuators: tuple[Actuator, ...]) -> Array:
    """The mass for each servo, shared among redundant actuators.

    With kp = m omega^2, omega is the RMS natural frequency.
    """
    jacobian = actuator_scale(mechanism)[:, None] * mechanism.jacobian(mechanism.home)
    masses: Array = apparent_masses(mechanism, actuators) * np.diag(jacobian @ np.linalg.pinv(jacobian))
    return masses


def breakaway_forces(mechanism: Mechanism, actuators: tuple[Actuator, ...], share: float) -> Array:
    """The force that each actuator needs to start moving.

    Static friction is taken as `share` of max_force plus the Coulomb friction. A redundant actuator cannot
    move alone, so it must also overcome the friction of the others.
    """
    levers = actuator_scale(mechanism)
    jacobian = levers[:, None] * mechanism.jacobian(mechanism.home)
    coupling = np.abs(jacobian @ np.linalg.pinv(jacobian))
    own = np.array([share * each.max_force + each.coulomb_friction for each in actuators])
    forces: Array = levers * (coupling @ (own / levers)) / np.diag(coupling)
    return forces


def apparent_masses(mechanism: Mechanism, actuators: tuple[Actuator, ...]) -> Array:
    """The mass that each actuator accelerates at home while the others apply no force: its lowest value."""
    jacobian = mechanism.jacobian(mechanism.home)
    masses: Array = 1 / np.diag(jacobian @ np.linalg.solve(inertia_at_home(mechanism, actuators), jacobian.T))
    return masses
