"""Readings that fit a pose, but not the true one: a motor that wakes a turn off, or counts from zero."""

from contextlib import closing

import numpy as np
import pytest

import pmctl
from pmctl._bridge.drives.odrive.emulator import EmulatedODrive
from pmctl._run.connection import Connection
from pmctl._run.options import Options
from support import connect, rig, true_pose

PARKED = {"stop.park": {"z": "-450 mm"}}
ASIDE = {"emulator.start": {"x": "30 mm"}}


def encoder_warning(overrides=None, drive="odrive"):
    options = Options(fast=True, backend="emulator", drive=drive, rate=250)
    with closing(Connection(pmctl.load_rig("delta", overrides), options)) as connection:
        return connection.encoder_warning


def woken(turns, z):
    """The rig truly rests at that height, and each motor reads so many turns more."""
    mechanism, angles = rig("delta").mechanism, np.radians(36) * np.array(turns)
    believed = mechanism.forward_kinematics(mechanism.inverse_kinematics([0, 0, z]) + angles)
    return {"emulator.start": {name: f"{value} m" for name, value in zip("xyz", believed, strict=True)}} | {
        f"simulation.truth.actuators.theta{k + 1}.zero": f"{-angle} rad" for k, angle in enumerate(angles)
    }


@pytest.mark.parametrize("drive", ["pmctl", "odrive", "cia402", "mit"])
def test_a_turn_off_at_home_is_refused(drive):
    with pytest.raises(pmctl.LinkError, match=r"theta2 reads \+1 x 36 deg from home"):
        encoder_warning(woken([0, 1, 0], -0.38), drive)


@pytest.mark.parametrize("turns", [(-1, 0, 0), (-1, -1, -1)])
def test_turns_off_at_the_parking_pose_are_refused(turns):
    with pytest.raises(pmctl.LinkError, match=r"theta1 reads -1 x 36 deg from stop\.park"):
        encoder_warning(PARKED | woken(turns, -0.45))


def test_away_from_both_the_doubt_is_told():
    assert "may be off by a motor turn since power-up (36 deg at theta1)" in encoder_warning(PARKED | ASIDE)


@pytest.mark.parametrize(
    ("overrides", "drive"),
    [
        (PARKED | woken([0, 0, 0], -0.45), "odrive"),
        (ASIDE | {"homing.method": "absolute"}, "odrive"),
        (ASIDE | {"defaults.actuator.gear_ratio": 1}, "pmctl"),
        (ASIDE, "moteus"),  # it says that it knows its output
    ],
)
def test_there_is_no_doubt_where_the_turn_is_known(overrides, drive):
    assert encoder_warning(overrides, drive) is None


def test_counts_from_power_up_serve_where_the_zeros_are_the_resting_pose(alter):
    alter(EmulatedODrive, lambda drive: drive.config.update({"absolute_setpoints": False}))
    q = rig("delta").mechanism.inverse_kinematics([0, 0, -0.38])
    assert "make sure that every actuator was at" in encoder_warning(
        {"defaults.actuator.zero": f"{q[0]} rad"}
    )


@pytest.mark.parametrize(
    ("lose", "message"),
    [
        (
            lambda drive: setattr(drive, "turns_off", 1),
            r"theta3 reads \+1 x 36 deg from where the rig halted",
        ),
        (lambda drive: drive.config.update({"absolute_setpoints": False}), "theta3 now read zero"),
    ],
)
def test_a_drive_that_restarts_with_another_count_gets_no_reset(lose, message):
    with connect("delta", None, "emulator", 250, drive="odrive") as robot:
        standing, drive = true_pose(robot), robot._session.connection.emulator.devices[2]
        drive.boot()
        with pytest.raises(pmctl.FaultError):
            robot.sleep(0.3)
        lose(drive)
        with pytest.raises(pmctl.FaultError, match="has not jumped back"):
            robot.reset()
        with pytest.raises(pmctl.LinkError, match=message):
            robot.reset(confirm_pose=True)
        assert np.abs(true_pose(robot) - standing).max() < 5e-3
