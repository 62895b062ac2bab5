"""Builds the simulated rig from a rig file. It deliberately differs from the model."""

import random
from collections.abc import Mapping
from dataclasses import replace

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._bridge.axes import Axes
from pmctl._errors import InputError, KinematicsError, without_remedy
from pmctl._ext.sim.backend import SimulatedRig
from pmctl._ext.sim.fault_injection import FaultInjector
from pmctl._ext.sim.integrators.integrator import Integrator
from pmctl._ext.sim.integrators.leapfrog import Leapfrog
from pmctl._ext.sim.integrators.runge_kutta import RungeKutta
from pmctl._ext.sim.physics import Physics
from pmctl._files.schema import KeyProblem, suggest
from pmctl._linkage.layout import Layout
from pmctl._linkage.mujoco_physics import in_mujoco
from pmctl._rig.assemble import assemble
from pmctl._rig.drawing import draw
from pmctl._rig.gains import apparent_masses
from pmctl._rig.rig import Rig, blaming_key, needs_homing, pose_coordinates, require_drivable, spec_of
from pmctl._rig.simulation import Simulation
from pmctl._rig.truth import machine_of

_WATCHDOG = 0.05  # s, and at least three cycles
_OVERTRAVEL = 0.5  # of max_following_error, from the end of the travel to the hard stop
_BEHIND_SWITCH = 0.02  # of the travel


def simulate(rig: Rig, plant: Physics, period: float) -> SimulatedRig:
    return SimulatedRig(
        plant,
        Axes(rig.actuators),
        delay=spec_of(rig).simulation.delay_cycles * period,
        watchdog=max(_WATCHDOG, 3 * period),
    )


def starting_pose(rig: Rig, table: str, start: Mapping[str, object]) -> Array:
    with blaming_key(rig, table):
        pose = pose_coordinates(rig).read("start", start, rig.mechanism.home)
        try:
            rig.mechanism.inverse_dynamics(pose, 0 * pose, 0 * pose)
        except KinematicsError as error:
            raise InputError(f"start: {error}") from None
    return pose


def imperfect_copy(rig: Rig, pose: Array) -> Physics:
    """The simulated rig, at rest at `pose`. The seed decides the sign of each error in mass and friction."""
    require_drivable(rig)
    machine = machine_of(rig)
    offsets = [
        nominal.zero - true.zero for nominal, true in zip(rig.actuators, machine.actuators, strict=True)
    ]
    if machine is not rig and not needs_homing(machine):
        pose = _true_pose(rig, machine, offsets, pose)

    settings = spec_of(machine).simulation
    rng = random.Random(settings.seed)  # its `random` stream is the same in every Python version
    actuators = [_imperfect_actuator(each, settings, rng) for each in machine.actuators]
    bodies, weight = _imperfect_bodies(machine, actuators, pose, rng)

    lift_time = machine.limits.ramp_time if settings.lift_time is None else settings.lift_time
    return Physics(bodies, Axes(actuators), _injector(machine, pose, offsets), weight, settings, lift_time)


def _error_factor(error: float, rng: random.Random) -> float:
    return 1 + error if rng.random() < 0.5 else 1 - error


def _imperfect_actuator(actuator: Actuator, settings: Simulation, rng: random.Random) -> Actuator:
    def friction(nominal: float) -> float:
        return nominal * settings.friction_scale * _error_factor(settings.friction_error, rng)

    return replace(
        actuator,
        rotor_inertia=actuator.rotor_inertia * _error_factor(settings.mass_error, rng),
        coulomb_friction=friction(actuator.coulomb_friction),
        viscous_friction=friction(actuator.viscous_friction),
        encoder_step=actuator.encoder_step * settings.encoder_scale,
        max_force=actuator.max_force * settings.force_scale,
    )


def _imperfect_bodies(
    machine: Rig, actuators: list[Actuator], pose: Array, rng: random.Random
) -> tuple[Integrator, Array]:
    """The integrator for bodies with errors in their masses, and the forces that hold them at `pose`."""
    spec, before_masses = spec_of(machine), rng.getstate()
    settings = spec.simulation
    truth = spec, machine.actuators, lambda: _error_factor(settings.mass_error, rng), settings.payload
    mechanism, armature = assemble(*truth), {actuator.name: actuator.armature for actuator in actuators}
    weight = mechanism.inverse_dynamics(pose, 0 * pose, 0 * pose)
    if settings.physics == "kernels":
        return Leapfrog(mechanism, list(armature.values()), pose), weight

    rng.setstate(before_masses)  # so that every physics engine has the same errors
    with blaming_key(machine):
        layout = Layout(draw(*truth))
    solver = layout.solver(armature)
    if not solver.follow(pose, 0 * pose, 0 * pose):
        raise InputError(f"the rig's joints cannot close at {pose.tolist()}; start nearer to home")
    if settings.physics == "multibody":
        return RungeKutta(solver), weight
    return in_mujoco(layout, solver, armature), weight


def _true_pose(model: Rig, machine: Rig, offsets: list[float], pose: Array) -> Array:
    """Where the machine stands when its encoders read what the model expects at `pose`."""
    q = model.mechanism.inverse_kinematics(pose) - offsets
    try:
        if (machine.mechanism.inverse_kinematics(pose) == q).all():
            return pose
        return machine.mechanism.forward_kinematics(q, pose)
    except KinematicsError as error:
        raise InputError(
            f"{model.path}: simulation.truth: the simulated rig cannot be assembled where it starts: "
            f"{without_remedy(error)}; bring its geometry nearer to the model's, or remove the table"
        ) from None


def _injector(rig: Rig, pose: Array, offsets: list[float]) -> FaultInjector:
    mechanism, method, settings = rig.mechanism, spec_of(rig).homing.method, spec_of(rig).simulation
    masses = apparent_masses(mechanism, rig.actuators)
    mountings = []
    for actuator, mass, q, zero_error in zip(
        rig.actuators, masses, mechanism.inverse_kinematics(pose), offsets, strict=True
    ):
        (lowest, highest), home_position = actuator.travel, actuator.home_position
        room = _OVERTRAVEL * actuator.max_following_error
        stops = [lowest - room, highest + room]
        if method != "absolute" and home_position is not None:
            is_upper = 2 * home_position > lowest + highest
            behind = _BEHIND_SWITCH * (highest - lowest) * (1 if is_upper else -1)
            outermost = (max if is_upper else min)(stops[is_upper], home_position + behind)
            stops[is_upper] = home_position if method == "hard-stop" else outermost

        # An incremental encoder reads zero wherever it is switched on, and has counted a little since.
        counted = 0.01 * actuator.max_following_error
        offset = zero_error + (0.0 if method == "absolute" else actuator.zero - q + counted)
        mountings.append((stops, mass, home_position if method == "switch" else None, offset))

    injector = FaultInjector(Axes(rig.actuators), mountings)
    if push := settings.push:
        injector.set_push([*push.force, *push.moment], *push.span)
    if mishap := settings.mishap:
        names = mechanism.actuator_names
        name = mishap.actuator or names[0]
        with blaming_key(rig, "simulation", "mishap"):
            if name not in names:
                raise KeyProblem(("actuator",), f"there is no {name!r}; {suggest(name, names)}")
        injector.inject(mishap.kind, names.index(name), *mishap.span, mishap.size)
    return injector
