"""No bytes, however wrong, may crash a parser or become a measurement that is not finite.

test_sanitizers.py runs this file again, on parsers built with the address and undefined-behaviour sanitizers.
"""

import math
import os
import random
import struct

import pytest
from wiring import CUBEMARS, GOLDEN, by_hand, frame_of, framed

from pmctl._bridge.links.frame import FD_LENGTHS, Frame
from pmctl._sim.emulated import link_pair

ROUNDS = 20_000
WIRING = {
    "odrive": {"torque_constant": "0.04 N m/A"},
    "cia402": {"counts_per_turn": 1000, "rated_torque": "1 N m"},
    "moteus": None,
    "mit": CUBEMARS,
}


def damaged(dice, data):
    """Bits flipped, and bytes changed, added or lost."""
    data = bytearray(data)
    for _ in range(dice.randint(1, 3)):
        at, kind = dice.randrange(len(data) + 1), dice.randrange(4)
        if kind == 0 and at < len(data):
            data[at] ^= 1 << dice.randrange(8)
        else:
            data[at : at + dice.randrange(3)] = dice.randbytes(dice.randrange(3)) if kind < 3 else b"\0"
    return bytes(data)


@pytest.mark.parametrize("drive", WIRING)
def test_drivers(undo, drive):
    dice, (driver, far) = random.Random(drive), by_hand(undo, drive, 2, wiring=WIRING[drive])
    samples = [frame_of(case).data for case in GOLDEN[drive] if case.get("dir") == "rx"]
    ids, answers = [0, 2, 0x41, 0x49, 0x54, 0x5C, 0x82, 0x182, 0x200, 0x702], 0
    for _ in range(ROUNDS):
        data = (
            damaged(dice, dice.choice(samples))
            if dice.random() < 0.7
            else dice.randbytes(dice.choice(FD_LENGTHS))
        )
        data = b"\2" + data[1:] if drive == "mit" and dice.random() < 0.5 else data
        far.send(Frame(dice.choice(ids), data, fd=len(data) > 8))
        (motor,) = driver.read_cycle()
        assert all(map(math.isfinite, motor["measured"].values()))
        assert driver.explain(0, motor["status_code"])
        answers += motor["answers"]
    assert 50 < answers < ROUNDS / 2


def test_the_host_acts_on_no_damaged_frame_and_takes_the_next_whole_one(undo):
    dice, (driver, far) = random.Random(1), by_hand(undo, "pmctl", kind="serial")
    for tick in range(2, 5 * ROUNDS, 5):  # the sequence number wraps on the way
        driver.write_cycle("run", [[0, 0, 0]], tick=tick)
        far.receive()
        bad, good = (
            framed(struct.pack("<BHBIHfhhB", 0x83, number % 65536, 1, tick, 0, number, 0, 0, 0))
            for number in (tick - 1, tick)
        )
        if bad[1:-1] not in (noise := damaged(dice, bad)):
            os.write(far.fd, noise)
        os.write(far.fd, good * dice.randint(1, 2))
        (motor,) = driver.read_cycle()
        assert (motor["answers"], motor["measured"]["position"]) == (1, tick)
    assert driver.port.link.rejected > ROUNDS / 2


def test_slcan_lines(undo):
    dice, (near, far) = random.Random(2), link_pair("slcan", undo)
    lines = [case["line"].encode() for case in GOLDEN["slcan"]] + [b"B00008001F" + b"5A" * 64 + b"\r"]
    for _ in range(ROUNDS):
        os.write(far.fd, damaged(dice, dice.choice(lines)) * dice.choice([1, 1, 9]) + b"\rt1231AB\r")
        *others, last = near.receive()
        assert last == Frame(0x123, b"\xab")
        assert all(
            len(each.data) in FD_LENGTHS and each.id < 2 ** (29 if each.extended else 11) for each in others
        )
    assert near.rejected > ROUNDS / 2


def test_socketcan_datagrams(undo):
    dice, (near, far) = random.Random(3), link_pair("socketcan", undo)
    for _ in range(ROUNDS):
        size = dice.choice([1, 15, 16, 16, 72, 72, 200])
        os.write(far.fd, (dice.randbytes(4) + bytes([dice.randrange(80)]) + dice.randbytes(200))[:size])
        assert all(len(frame.data) <= size - 8 for frame in near.receive())
    assert ROUNDS / 2 < near.rejected < ROUNDS
