"""The simulated rig for a rig file: the same machine, built imperfectly."""

import random
from dataclasses import replace

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._ext.physics import Physics
from pmctl._ext.simulation import SimulatedRig
from pmctl._rig.assemble import assemble
from pmctl._rig.rig import Rig

_WATCHDOG = 0.05  # s, and at least three cycles


def simulate(rig: Rig, period: float) -> SimulatedRig:
    return SimulatedRig(
        imperfect_copy(rig, rig.mechanism.home),
        Axes(rig.actuators),
        delay=rig._spec.simulation.delay_cycles * period,
        watchdog=max(_WATCHDOG, 3 * period),
    )


def imperfect_copy(rig: Rig, pose: Array) -> Physics:
    """At rest at `pose`. The seed decides which masses and frictions are too high and which too low."""
    settings = rig._spec.simulation
    dice = random.Random(settings.seed)  # its `random` stream is the same in every Python version

    def off_by(share: float) -> float:
        return 1 + share if dice.random() < 0.5 else 1 - share

    actuators = [
        replace(
            actuator,
            rotor_inertia=actuator.rotor_inertia * off_by(settings.mass_error),
            coulomb_friction=actuator.coulomb_friction
            * settings.friction_scale
            * off_by(settings.friction_error),
            viscous_friction=actuator.viscous_friction
            * settings.friction_scale
            * off_by(settings.friction_error),
            encoder_step=actuator.encoder_step * settings.encoder_scale,
            max_force=actuator.max_force * settings.force_scale,
        )
        for actuator in rig.actuators
    ]
    return Physics(
        assemble(rig._spec, rig.actuators, lambda: off_by(settings.mass_error)),
        Axes(actuators),
        pose,
        current_lag=settings.current_lag,
        speed_lag=settings.speed_lag,
    )
