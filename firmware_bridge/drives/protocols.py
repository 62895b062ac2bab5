"""The drive protocols, by the names that --drive takes."""

from pmctl._bridge.drives.cia402.driver import Cia402Driver
from pmctl._bridge.drives.driver import Driver
from pmctl._bridge.drives.microcontroller.driver import MicrocontrollerDriver
from pmctl._bridge.drives.mit.driver import MitDriver
from pmctl._bridge.drives.moteus.driver import MoteusDriver
from pmctl._bridge.drives.odrive.driver import ODriveDriver

DRIVERS: dict[str, type[Driver]] = {
    each.name: each for each in (MicrocontrollerDriver, ODriveDriver, Cia402Driver, MoteusDriver, MitDriver)
}
