import math
import random

import pytest

from pmctl._bridge.emulator.cable import Cable
from pmctl._bridge.links.frame import Frame, Medium
from pmctl._bridge.settings import EmulatorSettings, LinkSettings


def cable(is_serial=False, **settings):
    made = Cable(
        Medium(LinkSettings(baud_rate=115200), is_serial), EmulatorSettings(**settings), random.Random(0)
    )
    made.injects_faults = True
    return made


def arrivals(cable):
    while (time := cable.next_arrival) < math.inf:
        yield time, cable.take()[1]


@pytest.mark.parametrize(("is_serial", "expected"), [(False, [135, 270, 405]), (True, [694, 694, 1389])])
def test_can_is_shared_and_serial_is_duplex(is_serial, expected):
    line = cable(is_serial, delay="1 ms")
    for to_host in (False, True, False):
        line.put(Frame(1, bytes(8)), 0.0, to_host)
    assert [1e6 * time - 1000 for time, _ in arrivals(line)] == pytest.approx(expected, abs=0.5)


def test_mishaps_come_as_often_as_asked():
    line = cable(loss=0.1, corruption=0.2, reordering=0.3)
    for number in range(5000):
        line.put(Frame(number, bytes(8)), number * 1e-3, False)
    came = list(arrivals(line))
    assert len(came) == pytest.approx(4500, rel=0.02)
    assert sum(any(frame.data) for _, frame in came) == pytest.approx(900, rel=0.1)
    assert sum(time > frame.id * 1e-3 + 136e-6 for time, frame in came) == pytest.approx(1350, rel=0.1)
    assert [frame.id for _, frame in came] != sorted(frame.id for _, frame in came)


def test_unplugging_cuts_a_frame():
    line = cable(is_serial=True)
    line.put(Frame(0, b"abcdef"), 0.0, False)
    line.unplug()
    line.put(Frame(0, b"lost"), 0.0, False)
    assert [frame.data for _, frame in arrivals(line)] == [b"abc"]
