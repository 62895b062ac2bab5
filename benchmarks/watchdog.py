"""How far the Delta's tool truly goes when a cable is pulled in its demo, and the doctor's estimate."""

import logging
from contextlib import suppress

import numpy as np

import pmctl
from pmctl._doctor.watchdog import stopping_distances
from pmctl._run.robot import session_of

RATE = 250
MOMENTS = np.arange(0.8, 1.3, 0.02)  # s into the run: one way of the demo


def pulled(drive: str, controller: str, moment: float, path: np.ndarray) -> list[float]:
    """The furthest from where it was, the furthest from the path, and how far from the path it rests."""
    with pmctl.connect("delta", "emulator", RATE, drive=drive, controller=controller) as robot:
        emulator = session_of(robot).connection.emulator
        robot.follow(robot.rig.demo, wait=False)
        robot.sleep(moment)
        poses = [np.array(emulator.machine.plant.true_pose)]
        emulator.unplug()
        for _ in range(100):
            emulator.advance(0.005)
            poses.append(np.array(emulator.machine.plant.true_pose))
        with suppress(pmctl.FaultError):
            robot.sleep(0.1)
    off = np.linalg.norm(np.array(poses)[:, None] - path, axis=2).min(axis=1)
    return [np.linalg.norm(poses - poses[0], axis=1).max(), off.max(), off[-1]]


def main() -> None:
    logging.disable(logging.WARNING)
    rig = pmctl.load_rig("delta")
    path = rig.demo.sample(np.linspace(0, rig.demo.duration, 2001))[0]
    print(f"The worst of {len(MOMENTS)} moments, in mm, at {RATE} Hz, on a rig with brakes.")
    print("drive   controller       estimate  goes on  off the path  at rest")
    for drive in ("pmctl", "moteus", "odrive", "cia402", "mit"):
        estimates = stopping_distances(rig, drive, 1 / RATE)[1:]
        for controller, estimate in zip(("feedforward", "computed-torque"), estimates, strict=True):
            worst = 1e3 * np.max([pulled(drive, controller, moment, path) for moment in MOMENTS], axis=0)
            print(
                f"{drive:8}{controller:17}{1e3 * estimate:8.0f}{worst[0]:9.0f}{worst[1]:14.0f}{worst[2]:9.0f}"
            )


if __name__ == "__main__":
    main()
