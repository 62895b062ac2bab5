# What a driver's cycle is written against. Releases only add to it. See docs/how-to/adding-a-drive.md.
from pmctl._bridge.backend cimport ESTOP_SWITCH, HOME_SWITCH, LOWER_SWITCH, UPPER_SWITCH
from pmctl._bridge.drives.driver cimport (
    DISABLE, ENABLE, FAILED, OFF, ON, QUERY, RUN, Driver, Motor, mid_period_position, store_feedback,
)
from pmctl._bridge.links.link cimport EXTENDED, FD, REMOTE, Packet
from pmctl._sizes cimport MAX_AXES
