"""Frames in transit: their transmission time, and injected faults."""

import heapq
import itertools
import math
import random

from pmctl._bridge.links.frame import Frame, Medium
from pmctl._bridge.settings import EmulatorSettings

_MAX_REORDER_DELAY = 0.01  # s at most, for a frame that is reordered
_QUEUE = 0.1  # s of frames that may wait for the wire


class Cable:
    """Frames are sent in order; arbitration is not modelled. Faults begin once it `injects_faults`."""

    def __init__(self, medium: Medium, settings: EmulatorSettings, generator: random.Random) -> None:
        self.medium, self.settings, self._generator = medium, settings, generator
        self.plugged, self.injects_faults = True, False
        self._free_at = [0.0, 0.0]
        self._adapter_free_at = 0.0
        self._order = itertools.count()
        self._in_transit: list[tuple[float, int, bool, Frame]] = []

    @property
    def next_arrival(self) -> float:
        return self._in_transit[0][0] if self._in_transit else math.inf

    def put(self, frame: Frame, time: float, to_host: bool) -> None:
        direction, settings = to_host and self.medium.is_serial, self.settings
        chance = self._generator.random if self.injects_faults else lambda: 1.0
        if not self.plugged or time < settings.boot_time or self._free_at[direction] > time + _QUEUE:
            return
        self._free_at[direction] = max(time, self._free_at[direction]) + self.medium.seconds(frame)
        if chance() < settings.loss:
            return
        if to_host and not self.medium.is_serial:  # a CANable 1 drops what arrives while its USB is busy
            if self._free_at[direction] < self._adapter_free_at:
                return
            self._adapter_free_at = self._free_at[direction] + settings.adapter_dead_time
        if chance() < settings.corruption and frame.data:
            data = bytearray(frame.data)
            data[int(chance() * len(data))] ^= 1 << int(chance() * 8)
            frame = frame._replace(data=bytes(data))
        extra_delay = chance() * _MAX_REORDER_DELAY if chance() < settings.reordering else 0.0
        arrival = self._free_at[direction] + settings.delay + extra_delay
        heapq.heappush(self._in_transit, (arrival, next(self._order), to_host, frame))

    def take(self) -> tuple[bool, Frame]:
        """The next to arrive, and whether it goes to the host."""
        return heapq.heappop(self._in_transit)[2:]

    def unplug(self) -> None:
        """A serial frame under way is cut in half."""
        self.plugged = False
        self._in_transit = [
            (arrival, order, to_host, frame._replace(data=frame.data[: len(frame.data) // 2]))
            for arrival, order, to_host, frame in self._in_transit * self.medium.is_serial
        ]
