"""Faults in words: what happened, and the likely cause."""

from pmctl._bridge.wire import Wire
from pmctl._errors import FaultError
from pmctl._ext.controller import Controller
from pmctl._rig.rig import Rig

_STRAYED = "the rig has strayed from its path: check the gains and the encoders"
_WORDING = {
    "non_finite": "the feedback of {name} is {value}; check its drive",
    "encoder_jump": "{name} jumped by {value:.4g} {unit} in one cycle, more than the {limit:.4g} {unit} "
    "that it could move; check its encoder's cable, shield and coupling",
    "frozen_encoder": "the encoder of {name} has not counted while its servo pushed with {value:.4g} "
    "{force_unit}, over {limit:.4g} {force_unit}; check the encoder's cable and the brakes, look for a jam, "
    "or raise limits.blocked_force",
    "travel_limit": "{name} is at {value:.6g} {unit}, past the end of its travel at {limit:.6g} {unit}; "
    "keep the motion clear of the ends by more than the tracking error",
    "limit_switch": "{name} ran into its limit switch at {value:.6g} {unit}, though its travel goes to "
    "{limit:.6g} {unit}; check its zero and travel, and the switch's wiring",
    "speed_limit": "{name} moves at {value:.4g} {unit}/s, over max_speed = {limit:.4g} {unit}/s; "
    "look for gains that are unstable at this rate, a noisy encoder, or a reversed motor or encoder",
    "force_limit/peak": "{name} applies {value:.4g} {force_unit}, over max_force = {limit:.4g} {force_unit}; "
    "look for a jam or a collision, and check the drive's own limit",
    "force_limit/saturation": "{name} has stayed at {value:.4g} {force_unit}, with max_force = {limit:.4g} "
    "{force_unit}, for longer than limits.max_saturation; look for a jam, a wrong mass, or unstable gains",
    "overload": "{name} has sustained {value:.4g} {force_unit} RMS, over continuous_force = {limit:.4g} "
    "{force_unit}; lighten the load or slow the motion, and let the motor cool",
    "following_error": "{name} is {value:.4g} {unit} from its reference, over max_following_error = "
    "{limit:.4g} {unit}; look for a jam or a collision, a wrong mass, a reversed motor or encoder, or gains "
    "that are too low or unstable at this rate",
    "singularity": "the measured singularity margin is {value:.3g}, below {limit:.3g}; " + _STRAYED,
    "assembly_mode": "from a margin of {value:.3g}, the rig is passing through a singularity, and may be in "
    "another assembly mode; " + _STRAYED,
    "kinematics": "no regular pose fits the actuators' positions, by {value:.3g} m; "
    "check the encoders' signs and zeros",
    "disagreement": "the redundant actuators disagree by {value:.3g} m, over limits.max_disagreement = "
    "{limit:.3g} m, {name} the most; look for an encoder that has slipped, or a bent link",
    "stall": "the loop stood still for {value:.3g} s, over limits.max_stall = {limit:.3g} s; "
    "the PC was overloaded or the process suspended",
    "stall/behind": "a stall of the loop has left {name} {value:.4g} {unit} from its reference, over "
    "max_following_error = {limit:.4g} {unit}; unload the PC, or slow the motion",
    "overrun": "the loop has lately been stalled for {value:.0%} of the time, over {limit:.0%}; "
    "unload the PC, or give the loop real-time priority",
    "emergency_stop": "the emergency stop input of {name} is active; release it, then reset",
    "link": "{problem}",
    "drive": "{problem}",
    "backend": "the rig gives no feedback; the simulated one has left its reach: check gains and masses",
    "non_finite/command": "the control law gave {name} a force of {value}; "
    "look for a division by zero, or a force that it left unset",
    "control_law/failed": "the control law raised {error!r}; mend it",
    "control_law/late": "the control law has not answered within limits.law_deadline for {limit:.3g} s; "
    "make it quicker, keep other Python threads idle, or compile it",
    "homing/unreached": "{name} has gone {value:.4g} {unit} without finding its switch or stop, and "
    "{limit:.4g} {unit} is the most; check the switch, and the actuator's sign and home_position",
    "homing/stuck": "the home switch of {name} is still closed after backing off by {limit:.4g} {unit}; "
    "check the switch and its wiring, or raise homing.back_off",
    "homing/blocked": "{name} pushes with {value:.4g} {force_unit}, over {limit:.4g} {force_unit}, and its "
    "switch has not changed; check the switch and its wiring, and look for a jam",
    "homing/timeout": "{name} has not finished homing after homing.timeout = {limit:g} s; "
    "raise it, or homing.speed",
}


def fault_of(controller: Controller, rig: Rig, law_error: BaseException | None = None) -> FaultError | None:
    if (report := controller.supervisor.fault) is None:
        return None
    key, time, index, value, limit = report
    actuator = rig.actuators[index or 0]  # faults of the whole rig do not use it
    problem = controller.backend.problem if isinstance(controller.backend, Wire) else None
    wording = _WORDING[key].format(
        name=actuator.name,
        unit=actuator.unit,
        force_unit=actuator.force_unit,
        value=value,
        limit=limit,
        error=law_error,
        problem=problem,
    )
    if problem and key not in ("link", "drive", "emergency_stop", "stall"):
        wording += f". Since then, {problem}"
    if controller.supervisor.switched_off:
        wording += ". The drives were switched off"
    name = key.partition("/")[0]
    fault = FaultError(f"{name} at t = {time:.3f} s: {wording}", name)
    fault.time, fault.actuator = time, None if index is None else actuator.name
    fault.value, fault.limit = (value, limit) if value or limit else (None, None)
    fault.__cause__ = law_error if key == "control_law/failed" else None
    return fault
