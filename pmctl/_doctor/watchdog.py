"""How far the tool goes once the setpoints stop, as when a cable is pulled."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._bridge.commission import driver_class
from pmctl._doctor.finding import Finding, advice, from_error, ok
from pmctl._errors import PmctlError
from pmctl._files.units import LENGTH
from pmctl._plan.forces import rotor_and_friction_forces
from pmctl._rig.rig import Rig, drive_nodes, pose_coordinates, spec_of
from pmctl._run.options import Options, drive_for

_SAMPLES = 400


def check_watchdog(rig: Rig, options: Options) -> Iterator[Finding]:
    drive, watchdog = drive_for(rig, options.drive), spec_of(rig).link.watchdog
    try:
        speed, servoed, unservoed = stopping_distances(rig, drive, options.period)
        holds = all(node.capabilities.watchdog_holds for node in drive_nodes(rig, drive))
    except PmctlError as error:
        if spec_of(rig).demo is None:  # otherwise the check of the demo has already reported it
            yield from_error("watchdog", error)
        return
    unit, scale = ("mm", 1e3) if _lengths(rig).any() else ("deg", 180 / np.pi)
    source = "max_speed" if spec_of(rig).demo is None else "the demo"
    message = (
        f"if the cable to the {drive} drives is pulled at {scale * speed:.0f} {unit}/s ({source}), "
        f"with link.watchdog = {1e3 * watchdog:g} ms, "
        f"the tool goes about {scale * servoed:.0f} {unit} further, "
        f"or {scale * unservoed:.0f} {unit} where the host closes the loop"
    )
    if holds:
        yield ok("watchdog", f"{message}; then the drives hold it")
    else:
        remedy = "keep that much room, and fit brakes or a support; a shorter link.watchdog stops it sooner"
        yield advice("watchdog", f"{message}; then the drives may release it", remedy)


def stopping_distances(rig: Rig, drive: str, period: float) -> tuple[float, float, float]:
    """The tool's top speed, its longest stopping distance with the drives' servos, and with torque control.

    These are linear estimates along the demo, up to the moment when the watchdog acts.
    """
    pose, velocity, acceleration = _states(rig)
    mechanism, watchdog, protocol = rig.mechanism, spec_of(rig).link.watchdog, driver_class(drive)
    kp, kd, max_error = np.transpose([(a.kp, a.kd, a.max_following_error) for a in rig.actuators])
    jacobian = mechanism.jacobian(pose)
    qd, qdd = (np.einsum("nij,nj->ni", jacobian, each) for each in (velocity, acceleration))
    force = mechanism.inverse_dynamics(pose, velocity, acceleration) + rotor_and_friction_forces(rig, qd, qdd)
    weight = mechanism.inverse_dynamics(pose, 0 * pose, 0 * pose)

    # The drive extrapolates the setpoint until one axis has moved by max_following_error, within these
    # bounds.
    until_error = 1 / np.maximum((np.abs(qd) / max_error).max(axis=1, keepdims=True), 1e-9)
    until_error = np.maximum(until_error, 3 * period)
    extrapolation_time = np.minimum(until_error, watchdog / 2)
    timeout = np.vectorize(protocol.torque_timeout)(until_error, watchdog)
    coast = qd * timeout + qdd * timeout**2 / 2
    if not kp.all():
        servoed = qd * watchdog + qdd * watchdog**2 / 2
    elif protocol.extrapolates:
        servoed = qd * extrapolation_time + (force - weight) / kp
        coast += (force - weight) / kp
    else:  # the position setpoint stops, but the velocity setpoint still acts through kd
        servoed = qd * period + (kd * qd + force - weight) / kp
    servoed, unservoed = servoed + qd * period, coast + qd * period  # the setpoint in transit

    chosen = _lengths(rig) if _lengths(rig).any() else slice(None)
    inverse = np.linalg.pinv(jacobian)[:, chosen]
    sizes = np.linalg.norm(np.einsum("nij,knj->kni", inverse, [qd, servoed, unservoed]), axis=2).max(axis=1)
    return float(sizes[0]), float(sizes[1]), float(sizes[2])


def _states(rig: Rig) -> tuple[Array, Array, Array]:
    """States along the demo.

    Without a demo: at home, along each coordinate, with an actuator at max_speed.
    """
    if spec_of(rig).demo is not None:
        pose, velocity, acceleration = rig.demo.sample(np.linspace(0, rig.demo.duration, _SAMPLES))
        return pose, velocity, acceleration
    home, max_speed = rig.mechanism.home, np.array([each.max_speed for each in rig.actuators])
    velocity = np.diag(1 / (np.abs(rig.mechanism.jacobian(home)).T / max_speed).max(axis=1))
    return np.tile(home, (len(home), 1)), velocity, 0 * velocity


def _lengths(rig: Rig) -> NDArray[np.bool_]:
    return np.array([each is LENGTH for each in pose_coordinates(rig).dimensions.values()])
