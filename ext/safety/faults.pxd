cdef enum Fault:
    NON_FINITE
    ENCODER_JUMP
    FROZEN_ENCODER
    RUNAWAY
    TRAVEL_LIMIT
    LIMIT_SWITCH
    SPEED_LIMIT
    PEAK_FORCE
    SATURATION
    OVERLOAD
    FOLLOWING_ERROR
    SINGULARITY
    ASSEMBLY_MODE
    KINEMATICS
    DISAGREEMENT
    STALL
    BEHIND
    OVERRUN
    EMERGENCY_STOP
    LINK
    DRIVE
    BACKEND
    LAW_OUTPUT
    LAW_FAILED
    LAW_LATE
    HOME_UNREACHED
    HOME_STUCK
    HOME_BLOCKED
    HOME_TIMEOUT
    FAULT_COUNT


cdef enum Reaction:  # in rising order
    CARRY_ON
    SLOW_DOWN   # along the path, and hold
    RELIEVE     # HALT if the reference is moving, since the rig is held back; else SLOW_DOWN
    HALT        # each actuator holds where it is
    BRAKE       # SWITCH_OFF if the rig has brakes; else HALT, since it would fall
    SWITCH_OFF  # holding would do harm
