# The data of one control cycle. Each step of the loop fills in its part.
from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.backend cimport Command, Feedback
from pmctl._ext.math.spline cimport Sample
from pmctl._ext.model.module cimport Evaluation


cdef enum State:  # logs store these numbers: add to them, never renumber
    HOLDING = 0
    MOVING = 1
    STOPPING = 2
    FAULT = 3
    DISABLED = 4
    HOMING = 5


cdef struct Cycle:
    double t         # s since the first tick
    double dt        # s since the previous cycle, missed ticks included
    long missed      # ticks skipped just before this one
    double lateness  # s
    double compute   # s
    double link      # s in the backend: reading, decoding, encoding and writing
    State state
    bint homed       # before homing, travel limits and the pose are unknown
    bint tracked     # on the user's motion, not on the move to or from it

    Feedback feedback
    double pose[MAX_AXES]  # from the feedback; the last good values if it fails
    double velocity[MAX_AXES]
    double margin
    Evaluation measured    # the kinematics at `pose`
    double wrench[6]       # estimated external wrench at the tip, in base axes
    double expected_wrench[6]

    Sample reference  # at the time of the feedback
    double q_reference[MAX_AXES]
    double qd_reference[MAX_AXES]
    Sample ahead      # at the middle of the time for which this cycle's force will act

    double feedforward[MAX_AXES]  # the model's part of the command
    Command command
    bint saturated                # some actuator is at its force limit

    double true_pose[MAX_AXES]  # of a simulated rig; only for the log
