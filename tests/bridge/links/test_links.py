import os
import select
import socket
import struct
import tty

import can
import pytest
from can.interfaces.socketcan.socketcan import build_can_frame
from wiring import GOLDEN

import pmctl
from pmctl._bridge.links.frame import Frame, Medium
from pmctl._bridge.links.opening import Address, open_port
from pmctl._bridge.links.pump import Pump
from pmctl._bridge.links.stream import SerialLink, SlcanLink
from pmctl._bridge.settings import LinkSettings
from pmctl._sim.emulated import link_pair
from support import Bench

FRAMES = [
    Frame(0x123, b"\1\2\3"),
    Frame(0x1ABCDEF0, bytes(range(8)), extended=True),
    Frame(0x7FF, remote=True),
    Frame(0x8001, bytes(range(48)), extended=True, fd=True),
    Frame(0x100, bytes(range(12)), fd=True),
]


def message(frame):
    kinds = {"is_extended_id": frame.extended, "is_remote_frame": frame.remote, "is_fd": frame.fd}
    return can.Message(arbitration_id=frame.id, data=frame.data, bitrate_switch=frame.fd, **kinds)


def await_frames(link, count):
    frames = []
    while len(frames) < count and select.select([link.fd], [], [], 10)[0]:
        frames += link.receive()
    return frames


@pytest.fixture
def terminal(undo):
    ours, theirs = os.openpty()
    undo.callback(os.close, ours), undo.callback(os.close, theirs)
    tty.setraw(theirs)
    return ours, os.ttyname(theirs)


@pytest.mark.parametrize("case", GOLDEN["slcan"])
def test_golden_slcan_lines(undo, case):
    near, far = link_pair("slcan", undo)
    frame = Frame(case["id"], bytes.fromhex(case["hex"]), case["extended"], case["rtr"])
    near.send(frame)
    assert os.read(far.fd, 999) == case["line"].encode()
    for byte in case["line"].encode():
        os.write(far.fd, bytes([byte]))
        frames = near.receive()
    assert frames == [frame]


def test_slcan_against_python_can(terminal):
    link = SlcanLink(terminal[0])
    with can.Bus(terminal[1], "slcan", sleep_after_open=0) as bus:
        for frame in FRAMES:
            bus.send(message(frame))
        assert await_frames(link, 5) == FRAMES
        link.send(*FRAMES)
        assert all(bus.recv(10).equals(message(frame), None, False, False) for frame in FRAMES)


def test_slcan_takes_acknowledgements_and_timestamps_and_rejects_short_lines(undo):
    near, far = link_pair("slcan", undo)
    os.write(far.fd, b"\rz\rZ\rt1231aaBEEF\r\nt12380102\rt8001AA\rt1231G0\r\a")
    assert (near.receive(), near.rejected) == ([Frame(0x123, b"\xaa")], 4)


def test_socketcan_frames_are_python_cans(undo):
    near, far = link_pair("socketcan", undo)
    for frame in FRAMES:
        theirs = build_can_frame(message(frame))
        near.send(frame)
        ours = os.read(far.fd, 99)
        assert (ours[:5], ours[5] & 1, ours[8:]) == (theirs[:5], theirs[5] & 1, theirs[8:])
        os.write(far.fd, theirs)
        assert near.receive() == [frame]


def test_an_error_frame_is_no_heartbeat_and_bus_off_is_a_fault(undo):
    bench = Bench("delta", backend="emulator:socketcan", drive="odrive", rate=250).enable()
    undo.callback(bench.connection.close)
    for error_class, fault in ((0x01, None), (0x40, "link")):
        os.write(bench.emulator.segments[0].link.fd, struct.pack("=IB11x", 0x20000000 | error_class, 8))
        bench.step(1)
        assert bench.fault == fault
    assert "bus-off" in bench.backend.problem


def test_a_write_that_is_cut_short_is_finished_and_what_comes_meanwhile_is_dropped(undo):
    near, far = (undo.enter_context(end) for end in socket.socketpair())
    near.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1)
    link = SerialLink(near.fileno())
    cycles = [[Frame(0, bytes([number]) * 64)] * 110 for number in range(4)]
    for cycle in cycles[:3]:
        link.send(*cycle)
    first = far.recv(99_999)
    assert 0 < len(first) < 7040
    link.send()
    first += far.recv(99_999)
    link.send(cycles[3][0])
    assert (first + far.recv(99_999), link.dropped, link.loss) == (bytes(7040) + b"\3" * 64, 220, None)


@pytest.mark.parametrize("kind", ["slcan", "socketcan"])
def test_a_full_queue_is_counted_and_then_a_fault(undo, kind):
    options = {"backend": f"emulator:{kind}", "drive": "mit", "rate": 250}
    bench = Bench("delta", {"link.max_dropped": 5}, **options).enable()
    undo.callback(bench.connection.close)
    link = bench.backend.drivers[0].port.link
    bench.emulator._listen = lambda: None
    with pytest.raises(BlockingIOError):  # noqa: PT012
        while True:
            os.write(link.fd, bytes(16))
    bench.step(5)
    assert (bench.fault, link.dropped) == (None, 15)
    bench.step(1)
    assert (bench.fault, "could not send for 5 cycles" in bench.backend.problem) == ("link", True)


def test_a_flood_is_drained_within_a_bound(undo):
    bench = Bench("delta", backend="emulator:slcan", drive="mit", rate=250).enable()
    undo.callback(bench.connection.close)
    os.write(bench.emulator.segments[0].link.fd, b"t5550\r" * 2000)
    bench.step(1)
    assert bench.backend.drivers[0].ignored == 512
    bench.step(20)
    assert (bench.fault, bench.backend.drivers[0].ignored) == (None, 2000)


def test_the_pump_carries_frames_both_ways_and_reports_a_failed_bus(undo):
    bus, peer = (undo.enter_context(can.Bus("pump", "virtual")) for _ in range(2))
    pump = Pump(bus)
    undo.callback(pump.close)
    pump.link.send(*FRAMES)
    assert all(peer.recv(10).equals(message(frame), None, False, False) for frame in FRAMES)
    for each in (can.Message(is_error_frame=True), *map(message, FRAMES)):
        peer.send(each)
    assert await_frames(pump.link, 5) == FRAMES

    bus.shutdown()
    select.select([pump.link.fd], [], [], 10)
    pump.link.send(FRAMES[0])
    assert pump.link.loss
    assert "closed bus" in pump.failure


@pytest.mark.parametrize(
    ("frame", "microseconds"),
    [
        (Frame(0), 55),
        (Frame(0, bytes(8)), 135),
        (Frame(0, bytes(8), extended=True), 160),
        (Frame(0, bytes(8), fd=True), 57),
        (Frame(0, bytes(22), fd=True), 90),
        (Frame(0, bytes(64), extended=True, fd=True), 193),
    ],
)
def test_frame_times(frame, microseconds):
    """From the field sizes in Linux's can/length.h."""
    assert 1e6 * Medium(LinkSettings(), False).seconds(frame) == pytest.approx(microseconds, abs=0.5)


@pytest.mark.parametrize(
    ("backend", "message"),
    [
        ("serial:/dev/no-such-port", "No such file.*check the cable"),
        ("serial:/dev/null", "not a serial port"),
        ("can:slcan:/dev/no-such-port", "No such file"),
        ("can:socketcan:no-such-can", "ip link show no-such-can"),
        ("can:nonesuch:0", "python-can has no interface"),
        ("can:socketcan", "use sim, emulator, serial:PORT"),
        ("can:virtual:a,can:virtual:a", "names a bus twice"),
        (",".join(f"can:virtual:{n}" for n in "abcd"), "no actuator is on bus 4"),
    ],
)
def test_a_bad_backend_is_refused(backend, message, recwarn):
    with pytest.raises(pmctl.PmctlError, match=message):
        pmctl.connect("delta", backend, 250)


def test_a_port_serves_one_program_and_is_free_again_afterwards(terminal, undo):
    address = Address(None, terminal[1])
    open_port(address, LinkSettings(), False, undo_first := type(undo)())
    with pytest.raises(pmctl.LinkError, match="it is in use"):
        pmctl.connect("delta", str(address))
    undo_first.close()
    assert open_port(address, LinkSettings(), False, undo).loss is None
