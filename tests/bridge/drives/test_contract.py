"""Every built-in drive, in each of its forms, passes the contract tests."""

from wiring import FORMS

from pmctl._bridge.entry_points import drive_entry_points
from pmctl.testing import DriveContract


class BuiltIn(DriveContract):
    def __init_subclass__(cls, form):
        backend, cls.drive, cls.overrides = FORMS[form]
        cls.link = backend.partition(":")[2]


class Microcontroller:
    overheat_message, clears_faults = "amplifier", False  # the fault lasts as long as its cause


class Cia402:
    overheat_message = "temperature"


class Mit:
    # Half a count of position, and what half a count of velocity and of torque move against kp.
    resolution = 12.5 / 65535 + (2 * 25.64 + 18) / 4095 / 90


class TestPmctlSerial(Microcontroller, BuiltIn, form="pmctl-serial"):
    pass


class TestPmctlCan(Microcontroller, BuiltIn, form="pmctl-can"):
    pass


class TestPmctlFd(Microcontroller, BuiltIn, form="pmctl-fd"):
    pass


class TestODrive06(BuiltIn, form="odrive-0.6"):
    pass


class TestODrive05(BuiltIn, form="odrive-0.5"):
    pass


class TestCia402Csp(Cia402, BuiltIn, form="cia402-csp"):
    pass


class TestCia402Cst(Cia402, BuiltIn, form="cia402-cst"):
    pass


class TestMoteus(BuiltIn, form="moteus"):
    pass


class TestDamiao(Mit, BuiltIn, form="damiao"):
    pass


class TestCubeMars(Mit, BuiltIn, form="cubemars"):
    clears_faults = reports_restart = False  # its replies do not say whether it is enabled


def test_every_form_of_every_drive_is_here():
    tested = [(f"emulator:{each.link}", each.drive, each.overrides) for each in BuiltIn.__subclasses__()]
    assert tested == list(FORMS.values())
    own = {name for name, (reference, *_) in drive_entry_points().items() if reference.startswith("pmctl.")}
    assert {drive for _, drive, _ in tested} == own
