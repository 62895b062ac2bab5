# The fault table. To add a fault, add one function here, and pass its result to `Supervisor.trip`.

cdef enum Reaction:  # from the weakest to the strongest
    NO_REACTION
    CONTROLLED_STOP  # decelerate along the trajectory, then hold
    HALT_IF_MOVING   # HALT if the reference is moving, because the rig is obstructed; else CONTROLLED_STOP
    HALT             # each actuator holds its measured position
    OFF_IF_BRAKED    # SWITCH_OFF if the rig has brakes; else HALT, because it would fall
    SWITCH_OFF       # holding would do harm


cpdef enum Uncertainty:  # what a reset cannot rely on; each includes those before it
    NOTHING = 0
    MOTION = 1           # the rig may have moved without feedback
    COUNT_IF_OFF = 2     # an incremental encoder may have lost its count while its drive was off
    COUNT = 3            # it may have lost its count even with the drive on
    POSE = 4             # the encoders may not give the true pose: only the user can confirm it


cdef struct Fault:
    const char* name     # as `FaultError` gives it; several faults may share one
    Reaction reaction
    Uncertainty uncertainty
    const char* message  # an ASCII format string, which pmctl/_run/faults.py fills in


cdef object describe(Fault fault)


cdef inline Fault non_finite_feedback() noexcept nogil:
    return Fault(
        "non_finite", CONTROLLED_STOP, Uncertainty.NOTHING,
        "the feedback of {name} is {value}; check its drive",
    )


cdef inline Fault encoder_jump() noexcept nogil:
    return Fault(
        "encoder_jump", SWITCH_OFF, Uncertainty.COUNT,
        "{name} jumped by {value:.4g} {unit} in one cycle, more than the {limit:.4g} {unit} that it could "
        "move; check its encoder's cable, shield and coupling",
    )


cdef inline Fault frozen_encoder() noexcept nogil:
    return Fault(
        "frozen_encoder", OFF_IF_BRAKED, Uncertainty.COUNT,
        "the encoder of {name} has not counted while its motor pushed with {value:.4g} {force_unit}, though "
        "{limit:.4g} {force_unit} should move it; check the encoder's cable and the brakes, look for a jam, "
        "or raise limits.blocked_force",
    )


cdef inline Fault runaway() noexcept nogil:
    return Fault(
        "runaway", SWITCH_OFF, Uncertainty.POSE,
        "{name} ran away from its servo at {value:.4g} {unit}/s; look for a reversed motor or encoder, or a "
        "load that it cannot hold",
    )


cdef inline Fault travel_limit() noexcept nogil:
    return Fault(
        "travel_limit", CONTROLLED_STOP, Uncertainty.NOTHING,
        "{name} gets to {value:.6g} {unit}, past the end of its travel at {limit:.6g} {unit}; keep the "
        "motion clear of the ends by more than the tracking error",
    )


cdef inline Fault limit_switch() noexcept nogil:
    return Fault(
        "limit_switch", HALT, Uncertainty.COUNT_IF_OFF,
        "{name} ran into its limit switch at {value:.6g} {unit}, though its travel goes to {limit:.6g} "
        "{unit}; check its zero and travel, and the switch's wiring",
    )


cdef inline Fault speed_limit() noexcept nogil:
    return Fault(
        "speed_limit", CONTROLLED_STOP, Uncertainty.NOTHING,
        "{name} moves at {value:.4g} {unit}/s, over max_speed = {limit:.4g} {unit}/s; look for a push from "
        "outside, gains that are unstable at this rate, a noisy encoder, or a reversed motor or encoder",
    )


cdef inline Fault peak_force() noexcept nogil:
    return Fault(
        "force_limit", HALT_IF_MOVING, Uncertainty.NOTHING,
        "{name} applies {value:.4g} {force_unit}, over max_force = {limit:.4g} {force_unit}; look for a jam "
        "or a collision, and check the drive's own limit",
    )


cdef inline Fault saturation() noexcept nogil:
    return Fault(
        "force_limit", HALT_IF_MOVING, Uncertainty.NOTHING,
        "{name} has stayed at {value:.4g} {force_unit}, with max_force = {limit:.4g} {force_unit}, for "
        "longer than limits.max_saturation; look for a jam, a wrong mass, or unstable gains",
    )


cdef inline Fault overload() noexcept nogil:
    return Fault(
        "overload", CONTROLLED_STOP, Uncertainty.NOTHING,
        "{name} has sustained {value:.4g} {force_unit} RMS, over continuous_force = {limit:.4g} "
        "{force_unit}; lighten the load or slow the motion, and let the motor cool",
    )


cdef inline Fault following_error() noexcept nogil:
    return Fault(
        "following_error", HALT_IF_MOVING, Uncertainty.NOTHING,
        "{name} is {value:.4g} {unit} from its reference, over max_following_error = {limit:.4g} {unit}; "
        "look for a jam or a collision, a wrong mass, a reversed motor or encoder, or gains that are too "
        "low or unstable at this rate",
    )


cdef inline Fault singularity() noexcept nogil:
    return Fault(
        "singularity", CONTROLLED_STOP, Uncertainty.NOTHING,
        "the measured singularity margin is {value:.3g}, below {limit:.3g}; the rig has strayed from its "
        "path: check the gains and the encoders",
    )


cdef inline Fault assembly_mode() noexcept nogil:
    return Fault(
        "assembly_mode", HALT, Uncertainty.POSE,
        "from a margin of {value:.3g}, the rig is passing through a singularity, and may be in another "
        "assembly mode; check the gains, the load and the encoders",
    )


cdef inline Fault no_pose() noexcept nogil:
    return Fault(
        "kinematics", HALT, Uncertainty.POSE,
        "no regular pose fits the actuators' positions, by {value:.3g} m; check the encoders' signs and "
        "zeros",
    )


cdef inline Fault disagreement() noexcept nogil:
    return Fault(
        "disagreement", HALT, Uncertainty.NOTHING,
        "the redundant actuators disagree by {value:.3g} m, over limits.max_disagreement = {limit:.3g} m, "
        "{name} the most; look for an encoder that has slipped, or a bent link",
    )


cdef inline Fault stall() noexcept nogil:
    return Fault(
        "stall", HALT, Uncertainty.MOTION,
        "the loop stood still for {value:.3g} s, over limits.max_stall = {limit:.3g} s; the PC was "
        "overloaded or the process suspended",
    )


cdef inline Fault behind_after_stall() noexcept nogil:
    return Fault(
        "stall", HALT, Uncertainty.NOTHING,
        "a stall of the loop has left {name} {value:.4g} {unit} from its reference, over "
        "max_following_error = {limit:.4g} {unit}; unload the PC, or slow the motion",
    )


cdef inline Fault overrun() noexcept nogil:
    return Fault(
        "overrun", CONTROLLED_STOP, Uncertainty.NOTHING,
        "the loop has lately been stalled for {value:.0%} of the time, over {limit:.0%}; unload the PC, or "
        "give the loop real-time priority",
    )


cdef inline Fault emergency_stop() noexcept nogil:
    return Fault(
        "emergency_stop", SWITCH_OFF, Uncertainty.NOTHING,
        "the emergency stop input of {name} is active; release it, then reset",
    )


cdef inline Fault link_error() noexcept nogil:
    return Fault("link", HALT, Uncertainty.COUNT_IF_OFF, "{problem}")


cdef inline Fault drive_error() noexcept nogil:
    return Fault("drive", HALT, Uncertainty.COUNT_IF_OFF, "{problem}")


cdef inline Fault no_feedback() noexcept nogil:
    return Fault(
        "backend", HALT, Uncertainty.POSE,
        "the rig gives no feedback; the simulated one has left its reach: check gains and masses",
    )


cdef inline Fault non_finite_command() noexcept nogil:
    return Fault(
        "non_finite", CONTROLLED_STOP, Uncertainty.NOTHING,
        "the control law gave {name} a force of {value}; look for a division by zero, or a force that it "
        "left unset",
    )


cdef inline Fault law_failed() noexcept nogil:
    return Fault(
        "control_law", CONTROLLED_STOP, Uncertainty.NOTHING,
        "the control law raised {error!r}; fix it",
    )


cdef inline Fault law_late() noexcept nogil:
    return Fault(
        "control_law", CONTROLLED_STOP, Uncertainty.NOTHING,
        "the control law has not answered within limits.law_deadline for {limit:.3g} s; make it quicker, "
        "keep other Python threads idle, or compile it",
    )


cdef inline Fault home_not_found() noexcept nogil:
    return Fault(
        "homing", HALT, Uncertainty.COUNT_IF_OFF,
        "{name} has gone {value:.4g} {unit} without finding its switch or stop, and {limit:.4g} {unit} is "
        "the most; check the switch, and the actuator's sign and home_position",
    )


cdef inline Fault home_switch_stuck() noexcept nogil:
    return Fault(
        "homing", HALT, Uncertainty.COUNT_IF_OFF,
        "the home switch of {name} is still closed after backing off by {limit:.4g} {unit}; check the "
        "switch and its wiring, or raise homing.back_off",
    )


cdef inline Fault homing_blocked() noexcept nogil:
    return Fault(
        "homing", HALT, Uncertainty.COUNT_IF_OFF,
        "{name} pushes with {value:.4g} {force_unit}, over {limit:.4g} {force_unit}, and its switch has not "
        "changed; check the switch and its wiring, and look for a jam",
    )


cdef inline Fault homing_timeout() noexcept nogil:
    return Fault(
        "homing", HALT, Uncertainty.COUNT_IF_OFF,
        "{name} has not finished homing after homing.timeout = {limit:g} s; raise it, or homing.speed",
    )
