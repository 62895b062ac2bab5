"""The fault table: each fault's name, the reaction, what a reset must make sure of, and its wording."""
from collections import namedtuple
from enum import IntEnum


class Doubt(IntEnum):
    """What is uncertain after a fault. Each includes those before it."""

    NONE = 0
    UNWATCHED = 1  # the rig may have moved with no feedback
    RESTART = 2    # an incremental encoder may have lost its count while its drive was off
    COUNT = 3      # it may have lost it anyway
    POSE = 4       # the encoders may not tell the true pose: only the user can


FaultKind = namedtuple("FaultKind", "name reaction doubt wording")

FAULTS = {
    NON_FINITE: FaultKind(
        "non_finite", SLOW_DOWN, Doubt.NONE,
        "the feedback of {name} is {value}; check its drive",
    ),
    ENCODER_JUMP: FaultKind(
        "encoder_jump", SWITCH_OFF, Doubt.COUNT,
        "{name} jumped by {value:.4g} {unit} in one cycle, more than the {limit:.4g} {unit} that it could "
        "move; check its encoder's cable, shield and coupling",
    ),
    FROZEN_ENCODER: FaultKind(
        "frozen_encoder", BRAKE, Doubt.COUNT,
        "the encoder of {name} has not counted while its motor pushed with {value:.4g} {force_unit}, "
        "though {limit:.4g} {force_unit} should move it; check the encoder's cable and the brakes, look "
        "for a jam, or raise limits.blocked_force",
    ),
    RUNAWAY: FaultKind(
        "runaway", SWITCH_OFF, Doubt.POSE,
        "{name} ran away from its servo at {value:.4g} {unit}/s; look for a reversed motor or encoder, or "
        "a load that it cannot hold",
    ),
    TRAVEL_LIMIT: FaultKind(
        "travel_limit", SLOW_DOWN, Doubt.NONE,
        "{name} gets to {value:.6g} {unit}, past the end of its travel at {limit:.6g} {unit}; keep the "
        "motion clear of the ends by more than the tracking error",
    ),
    LIMIT_SWITCH: FaultKind(
        "limit_switch", HALT, Doubt.RESTART,
        "{name} ran into its limit switch at {value:.6g} {unit}, though its travel goes to {limit:.6g} "
        "{unit}; check its zero and travel, and the switch's wiring",
    ),
    SPEED_LIMIT: FaultKind(
        "speed_limit", SLOW_DOWN, Doubt.NONE,
        "{name} moves at {value:.4g} {unit}/s, over max_speed = {limit:.4g} {unit}/s; look for a push from "
        "outside, gains that are unstable at this rate, a noisy encoder, or a reversed motor or encoder",
    ),
    PEAK_FORCE: FaultKind(
        "force_limit", RELIEVE, Doubt.NONE,
        "{name} applies {value:.4g} {force_unit}, over max_force = {limit:.4g} {force_unit}; look for a "
        "jam or a collision, and check the drive's own limit",
    ),
    SATURATION: FaultKind(
        "force_limit", RELIEVE, Doubt.NONE,
        "{name} has stayed at {value:.4g} {force_unit}, with max_force = {limit:.4g} {force_unit}, for "
        "longer than limits.max_saturation; look for a jam, a wrong mass, or unstable gains",
    ),
    OVERLOAD: FaultKind(
        "overload", SLOW_DOWN, Doubt.NONE,
        "{name} has sustained {value:.4g} {force_unit} RMS, over continuous_force = {limit:.4g} "
        "{force_unit}; lighten the load or slow the motion, and let the motor cool",
    ),
    FOLLOWING_ERROR: FaultKind(
        "following_error", RELIEVE, Doubt.NONE,
        "{name} is {value:.4g} {unit} from its reference, over max_following_error = {limit:.4g} {unit}; "
        "look for a jam or a collision, a wrong mass, a reversed motor or encoder, or gains that are too "
        "low or unstable at this rate",
    ),
    SINGULARITY: FaultKind(
        "singularity", SLOW_DOWN, Doubt.NONE,
        "the measured singularity margin is {value:.3g}, below {limit:.3g}; the rig has strayed from its "
        "path: check the gains and the encoders",
    ),
    ASSEMBLY_MODE: FaultKind(
        "assembly_mode", HALT, Doubt.POSE,
        "from a margin of {value:.3g}, the rig is passing through a singularity, and may be in another "
        "assembly mode; check the gains, the load and the encoders",
    ),
    KINEMATICS: FaultKind(
        "kinematics", HALT, Doubt.POSE,
        "no regular pose fits the actuators' positions, by {value:.3g} m; check the encoders' signs and "
        "zeros",
    ),
    DISAGREEMENT: FaultKind(
        "disagreement", HALT, Doubt.NONE,
        "the redundant actuators disagree by {value:.3g} m, over limits.max_disagreement = {limit:.3g} m, "
        "{name} the most; look for an encoder that has slipped, or a bent link",
    ),
    STALL: FaultKind(
        "stall", HALT, Doubt.UNWATCHED,
        "the loop stood still for {value:.3g} s, over limits.max_stall = {limit:.3g} s; the PC was "
        "overloaded or the process suspended",
    ),
    BEHIND: FaultKind(
        "stall", HALT, Doubt.NONE,
        "a stall of the loop has left {name} {value:.4g} {unit} from its reference, over "
        "max_following_error = {limit:.4g} {unit}; unload the PC, or slow the motion",
    ),
    OVERRUN: FaultKind(
        "overrun", SLOW_DOWN, Doubt.NONE,
        "the loop has lately been stalled for {value:.0%} of the time, over {limit:.0%}; unload the PC, or "
        "give the loop real-time priority",
    ),
    EMERGENCY_STOP: FaultKind(
        "emergency_stop", SWITCH_OFF, Doubt.NONE,
        "the emergency stop input of {name} is active; release it, then reset",
    ),
    LINK: FaultKind("link", HALT, Doubt.RESTART, "{problem}"),
    DRIVE: FaultKind("drive", HALT, Doubt.RESTART, "{problem}"),
    BACKEND: FaultKind(
        "backend", HALT, Doubt.POSE,
        "the rig gives no feedback; the simulated one has left its reach: check gains and masses",
    ),
    LAW_OUTPUT: FaultKind(
        "non_finite", SLOW_DOWN, Doubt.NONE,
        "the control law gave {name} a force of {value}; look for a division by zero, or a force that it "
        "left unset",
    ),
    LAW_FAILED: FaultKind(
        "control_law", SLOW_DOWN, Doubt.NONE,
        "the control law raised {error!r}; mend it",
    ),
    LAW_LATE: FaultKind(
        "control_law", SLOW_DOWN, Doubt.NONE,
        "the control law has not answered within limits.law_deadline for {limit:.3g} s; make it quicker, "
        "keep other Python threads idle, or compile it",
    ),
    HOME_UNREACHED: FaultKind(
        "homing", HALT, Doubt.RESTART,
        "{name} has gone {value:.4g} {unit} without finding its switch or stop, and {limit:.4g} {unit} is "
        "the most; check the switch, and the actuator's sign and home_position",
    ),
    HOME_STUCK: FaultKind(
        "homing", HALT, Doubt.RESTART,
        "the home switch of {name} is still closed after backing off by {limit:.4g} {unit}; check the "
        "switch and its wiring, or raise homing.back_off",
    ),
    HOME_BLOCKED: FaultKind(
        "homing", HALT, Doubt.RESTART,
        "{name} pushes with {value:.4g} {force_unit}, over {limit:.4g} {force_unit}, and its switch has "
        "not changed; check the switch and its wiring, and look for a jam",
    ),
    HOME_TIMEOUT: FaultKind(
        "homing", HALT, Doubt.RESTART,
        "{name} has not finished homing after homing.timeout = {limit:g} s; raise it, or homing.speed",
    ),
}
