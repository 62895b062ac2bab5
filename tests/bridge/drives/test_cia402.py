import math

import pytest
from wiring import by_hand, frame_of, golden

import pmctl
from pmctl._bridge.drives.cia402.emulator import EmulatedCia402
from pmctl._bridge.links.frame import Frame

WIRING = {"counts_per_turn": 1000, "rated_torque": "1 N m"}


def connect(overrides=(), rate=500, **options):
    return pmctl.connect(
        pmctl.load_rig("delta", dict(overrides)), "emulator", rate, drive="cia402", **options
    )


@pytest.mark.parametrize("mode", ["CSP", "CST"])
def test_golden_targets_then_sync_then_heartbeat(undo, mode):
    (case,) = golden("cia402", f"RPDO1, {mode}")
    given = case["inputs"]
    driver, far = by_hand(undo, "cia402", 4, wiring=WIRING | {"mode": mode.lower()}, max_force=2)
    torque = given.get("0x60b2", given.get("0x6071")) / 1000
    driver.write_cycle("run", [[given.get("0x607a", 0) * math.tau / 1000, 0, torque]])
    assert far.receive() == [frame_of(case), frame_of(golden("cia402", "SYNC")[0]), Frame(0x77F, b"\5")]


def test_golden_feedback_and_emergency(undo):
    driver, far = by_hand(undo, "cia402", 4, wiring=WIRING)
    far.send(*(frame_of(golden("cia402", name)[0]) for name in ("TPDO1", "heartbeat", "EMCY")))
    (motor,) = driver.read_cycle()
    assert list(motor["measured"].values()) == pytest.approx([173.076 * math.tau, 0, 0.676])
    assert motor["status"] == 1
    assert "a fault of current (emergency code 0x2310)" in driver.explain(0, motor["status_code"])


def test_torque_saturates_at_the_limit(undo):
    driver, far = by_hand(undo, "cia402", 4, wiring=WIRING, max_force=2)
    driver.write_cycle("run", [[1e9, 0, -40]])
    assert (far.receive()[0].data.hex(), driver.clipped) == ("0f00" + "ffffff7f" + "30f8", 2)


def test_the_set_up_has_the_golden_exchanges(monkeypatch, alter):
    lines, receive = [], EmulatedCia402.receive

    def overhear(self, frame):
        answers = receive(self, frame)
        if self.node.axis == 0:
            lines.extend(f"{each.id:x}#{each.data.hex()}" for each in (frame, *answers))
        return answers

    monkeypatch.setattr(EmulatedCia402, "receive", overhear)
    monkeypatch.setattr(EmulatedCia402, "answers_remote_frames", True)
    alter(EmulatedCia402, lambda drive: drive.stored.update({(0x1800, 1): 0x180 + drive.node_id}))
    alter(EmulatedCia402, lambda drive: drive.objects.update({(0x60C2, 2): -2}))
    connect({"actuators.theta1.node": 4, "link.watchdog": "150 ms"}).close()
    for name in ("map RPDO1", "map TPDO1", "SDO write"):
        for case in golden("cia402", name):
            assert " ".join(case["sequence"]) in " ".join(lines)
    assert "0#0104" in lines
    controlwords = [line[4:6] for line in lines if line.startswith("204#")]
    assert [word for word, before in zip(controlwords[1:], controlwords, strict=False) if word != before] == (
        ["06", "07", "0f", "07", "06"]
    )


def test_what_cannot_fit_is_refused_at_load():
    with pytest.raises(pmctl.InputError, match="does not fit 32 bits"):
        connect({"defaults.actuator.cia402.counts_per_turn": 2**30})
    with pytest.raises(pmctl.InputError, match=r"cannot be told a period of 3\.33333 ms; use --rate 250"):
        connect(rate=300)


def test_the_suggested_rate_also_suits_the_watchdog():
    with pytest.raises(pmctl.InputError, match=r"use --rate 30\.30303$"):  # 33 ms, of 100 ms
        connect(rate=30)
