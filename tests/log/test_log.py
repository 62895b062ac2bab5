import errno
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer
from mcap_protobuf.decoder import DecoderFactory

import pmctl
from pmctl._rig.rig import CATALOGUE
from support import Bench, rig


def record(path, duration=None, **options):
    with pmctl.connect(rig("delta"), fast=True, log=path, **options) as robot:
        robot.follow(robot.rig.demo, duration)
    return robot.summary


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Longer than the ring, and than one chunk."""
    path = tmp_path_factory.mktemp("log") / "run.mcap"
    return path, record(path, duration=10)


def test_it_holds_every_cycle_as_the_loop_saw_it(run):
    path, summary = run
    log, bench = pmctl.read_log(path), Bench("delta", {"limits.ramp_time": "0.1 s"})
    assert log["t"] == pytest.approx(np.arange(summary["cycles"]) * 1e-3)
    assert (log.complete, log.summary, summary["log_lost"]) == (True, summary, 0)
    assert (log.pose_names, log.actuator_names) == (("x", "y", "z"), ("theta1", "theta2", "theta3"))
    assert log.rig_file == (CATALOGUE / "delta.toml").read_text()

    bench.step(101)
    for name, values in bench.start(duration=10).step(1000).items():
        assert name == "compute" or np.array_equal(log[name][101:1101], values)


def test_the_mcap_package_decodes_it_from_its_own_schema(run):
    log = pmctl.read_log(run[0])
    with run[0].open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        assert reader.get_summary().statistics.message_count == len(log["t"])
        assert [each.name for each in reader.iter_attachments()] == ["rig.toml"]
        decoded = list(reader.iter_decoded_messages())
    assert {(each.schema.encoding, each.channel.topic) for each in decoded} == {("protobuf", "/cycle")}
    assert set(np.diff([each.message.log_time for each in decoded])) == {1_000_000}
    cycles = [each.decoded_message for each in decoded]
    assert [cycle.tau_command.theta2 for cycle in cycles] == log["tau_command"][:, 1].tolist()
    assert [cycle.pose_reference.z for cycle in cycles] == log["pose_reference"][:, 2].tolist()


def test_the_rig_can_be_rebuilt_from_the_log():
    heavy = pmctl.load_rig("delta", {"platform.mass": np.float64(0.8), "gravity": (0, 0, -9)})
    pmctl.connect(heavy, fast=True, log="deep/er/run.mcap").close()
    log = pmctl.read_log("deep/er/run.mcap")
    Path("delta.toml").write_text(log.rig_file)
    assert pmctl.check(pmctl.load_rig("delta.toml", log.run["overrides"])) == pmctl.check(heavy)


def test_an_earlier_run_is_replaced_only_when_asked():
    Path("run.mcap").write_text("precious")
    with pytest.raises(pmctl.InputError, match="already exists"):
        record("run.mcap")
    assert Path("run.mcap").read_text() == "precious"
    assert record("run.mcap", overwrite=True)["cycles"] == len(pmctl.read_log("run.mcap")["t"])


def test_an_empty_file_is_used():
    Path("run.mcap").touch()
    assert record("run.mcap")["cycles"] == len(pmctl.read_log("run.mcap")["t"])


def test_a_log_that_cannot_be_written_is_refused_before_the_run():
    Path("file").touch()
    with pytest.raises(pmctl.InputError, match="cannot be written"):
        record("file/run.mcap")


def test_a_disk_that_fills_up_costs_only_the_log(monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Writer, "add_message", full)
    summary = record("run.mcap")
    assert (summary["state"], summary["log_error"]) == ("done", "No space left on device")
    assert summary["log_lost"] == summary["cycles"]


def test_memory_does_not_grow_with_the_run():
    def held(duration):
        with pmctl.connect(rig("delta"), fast=True, rate=10_000, log=f"{duration}.mcap") as robot:
            tracemalloc.start()
            robot.follow(robot.rig.demo, duration)
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size

    assert held(4) - held(1) < 300_000  # the 30,000 more rows are 9 MB


@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_a_damaged_log_gives_what_is_intact_and_says_so(run, damage):
    data = bytearray(run[0].read_bytes())
    middle = len(data) * 2 // 3
    data[middle:] = b"" if damage == "cut" else bytes(255 - byte for byte in data[middle:])
    Path("bad.mcap").write_bytes(data)
    with pytest.warns(UserWarning, match="cut short or damaged"):
        log = pmctl.read_log("bad.mcap")
    assert (log.complete, log.summary) == (False, None)
    assert len(log["t"]) > 1000
    assert np.array_equal(log["q"], pmctl.read_log(run[0])["q"][: len(log["t"])])


@pytest.mark.parametrize("content", [b"", b"t,x\n0,1\n", b"\x89MCAP0\r\n"])
def test_other_files_are_refused(content):
    Path("other.mcap").write_bytes(content)
    with pytest.raises(pmctl.InputError, match="not a pmctl log"):
        pmctl.read_log("other.mcap")
