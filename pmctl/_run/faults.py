"""Faults in words: what happened, and the likely cause."""

from pmctl._bridge.wire import Wire
from pmctl._errors import FaultError
from pmctl._ext.loop import Loop
from pmctl._rig.rig import Rig

_WORDING = {
    "following_error": "{name} is {value:.4g} {unit} from its reference, over max_following_error = "
    "{limit:.4g} {unit}; look for a jam, a wrong mass, or gains that are too low or unstable at this rate",
    "travel_limit": "{name} is at {value:.6g} {unit}, past the end of its travel at {limit:.6g} {unit}; "
    "keep the motion clear of the ends by more than the tracking error",
    "speed_limit": "{name} moves at {value:.4g} {unit}/s, over max_speed = {limit:.4g} {unit}/s; "
    "look for gains that are unstable at this rate, or a noisy encoder",
    "force_limit": "{name} has stayed at max_force = {limit:.4g} {force_unit} for longer than "
    "limits.max_saturation; look for a jam, a wrong mass, or unstable gains",
    "non_finite": "the feedback or the command of {name} is NaN or infinite; check its drive",
    "singularity": "the measured singularity margin is {value:.3g}, below {limit:.3g}; "
    "the rig has strayed from its path: check the gains and the encoders",
    "kinematics": "no regular pose fits the actuators' positions; check the encoders' signs and zeros",
    "stall": "the loop stood still for {value:.3g} s, over limits.max_stall = {limit:.3g} s; "
    "the PC was overloaded or the process suspended",
    "backend": "the rig gives no feedback; the simulated one has left its reach: check gains and masses",
    "link": "{problem}",
    "drive": "{problem}",
}


def fault_of(loop: Loop, rig: Rig) -> FaultError | None:
    if loop.supervisor.fault is None:
        return None
    fault, time, index, value, limit = loop.supervisor.fault
    actuator = rig.actuators[index or 0]  # faults of the whole rig do not use it
    wording = _WORDING[fault].format(
        name=actuator.name,
        unit=actuator.unit,
        force_unit=actuator.force_unit,
        value=value,
        limit=limit,
        problem=loop.backend.problem if isinstance(loop.backend, Wire) else None,
    )
    return FaultError(f"{fault} at t = {time:.3f} s: {wording}", fault)
