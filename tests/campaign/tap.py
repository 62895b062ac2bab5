"""What reaches the drives, decoded at the emulator's end of the wire."""

import struct

import numpy as np
from wiring import unframed

from pmctl._bridge.drives.microcontroller.emulator import EmulatedMicrocontroller
from pmctl._rig.rig import drive_nodes

ROUNDING = 1e-3  # of a limit: more than one count of any field


class Tap:
    def __init__(self, rig, emulator):
        self._drive_nodes, self._stream, self._demands = drive_nodes(rig, "pmctl"), [], []
        for segment in emulator.segments if emulator else ():
            for device in segment.devices:
                if isinstance(device, EmulatedMicrocontroller):
                    self._listen(segment.cable)
                else:
                    device.servo = _Servo(device, self._demands)

    def _listen(self, cable):
        put = cable.put

        def tapped(frame, time, to_host):
            if not to_host:
                self._stream.append(frame.data)
            put(frame, time, to_host)

        cable.put = tapped

    def is_within_limits(self, has_margin=False):
        """NaN is not. A rig that moves in from beyond its travel `has_margin`."""
        shafts = [node.shaft(node.actuator.ratio) for node in self._drive_nodes]
        for message in unframed(b"".join(self._stream)):
            axes = struct.iter_unpack("<fhh", message[4:]) if message[0] == 3 and message[3] >= 2 else ()
            for shaft, (position, speed, force) in zip(shafts, axes, strict=False):
                self._demands.append((_past_middle(shaft, position), speed / 16384, force / 16384))
        travel_margin = max(
            2 * s.actuator.max_following_error / np.ptp(s.actuator.travel) for s in self._drive_nodes
        )
        most = np.array([1 + has_margin * travel_margin, 1, 1]) + ROUNDING
        return bool(np.all(np.abs(np.reshape(self._demands, (-1, 3))) <= most))


class _Servo:
    """Notes each command that a powered drive's servo gets, in shares of its limits."""

    def __init__(self, drive, demands):
        node, name = drive.node, type(drive).__name__.removeprefix("Emulated")
        shaft = node.shaft(drive.servo.ratio)
        vars(self).update(servo=drive.servo, drive=drive, name=name, shaft=shaft, demands=demands)

    def __getattr__(self, name):
        return getattr(self.servo, name)

    def __setattr__(self, name, value):
        setattr(self.servo, name, value)

    def command(self, position, velocity, torque, **settings):
        if self.servo.powered:
            place = _past_middle(self.shaft, position) if settings["kp"] else 0.0

            # A CiA 402 drive makes its own speed, and an ODrive reshapes the torque that it was sent.
            speed = 0.0 if self.name == "Cia402" else velocity
            sent = self.drive._torque if self.name == "ODrive" else torque
            self.demands.append((place, speed / self.shaft.max_speed, sent / self.shaft.max_torque))
        self.servo.command(position, velocity, torque, **settings)


def _past_middle(shaft, position):
    return (2 * position - shaft.lowest - shaft.highest) / (shaft.highest - shaft.lowest)
