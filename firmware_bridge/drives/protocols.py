"""The drive protocols, by the names that --drive takes."""

from pmctl._bridge.drives.cia402 import Cia402
from pmctl._bridge.drives.driver import Driver
from pmctl._bridge.drives.microcontroller import Microcontroller
from pmctl._bridge.drives.mit import Mit
from pmctl._bridge.drives.moteus import Moteus
from pmctl._bridge.drives.odrive import ODrive

DRIVERS: dict[str, type[Driver]] = {
    each.name: each for each in (Microcontroller, ODrive, Cia402, Moteus, Mit)
}
