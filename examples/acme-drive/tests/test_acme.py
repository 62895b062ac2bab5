from pmctl.testing import DriveContract


class TestAcme(DriveContract):
    drive = "acme"
    overrides = {"defaults.actuator.acme.peak_torque": "5 N m"}  # noqa: RUF012
