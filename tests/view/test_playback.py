"""Films, following a log, and the player."""

from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl._view.playback import LogFollower, Playback
from pmctl._view.player import Player
from support import connect, rig


def logged(name):
    with connect(name, log="whole.mcap", overwrite=True) as robot:
        robot.follow(robot.rig.demo, 1.0)
    return Path("whole.mcap").read_bytes(), pmctl.read_log("whole.mcap")


def test_a_follower_waits_for_the_log_reads_on_and_begins_again_with_the_next_run():
    (data, log), path = logged("delta"), Path("run.mcap")
    follower, ends = LogFollower(path), []
    assert follower.poll() is None
    for cut in (0, 5, 100, *range(20_000, len(data), 20_000), len(data)):
        path.write_bytes(data[:cut])
        if playback := follower.poll():
            ends.append(playback.end)
            assert np.array_equal(playback.at(playback.end).pose, log["pose"][round(1000 * playback.end)])
    assert ends == sorted(ends)
    assert len(set(ends)) > 4
    assert (ends[-1], playback.log.cycles) == (log["t"][-1], len(log["t"]))

    for name in ("delta", "stewart"):  # of the same size, then larger
        path.write_bytes(logged(name)[0])
        before, playback = playback, follower.poll()
        assert playback is not before
        assert playback.rig.name == name


def test_a_follower_refuses_another_kind_of_file():
    Path("run.mcap").write_text("t,x\n")
    with pytest.raises(pmctl.InputError, match="not a pmctl log"):
        LogFollower(Path("run.mcap")).poll()


def test_a_playback_keeps_the_cycle_of_a_fault_and_thins_out_rather_than_grow(monkeypatch):
    monkeypatch.setattr("pmctl._view.playback._MAX_SNAPSHOTS", 1000)
    playback = Playback(rig("delta"))
    for second in range(60):
        t = second + np.arange(1000) / 1000
        pose = np.column_stack([t, t, t])
        playback.add({"t": t, "state": np.where(t > 59.5025, 3, 1), "pose": pose, "pose_reference": pose})
    assert len(playback) <= 1000
    assert (playback.start, playback.end) == (0, 59.999)
    assert playback.at(30).pose[0] == pytest.approx(30, abs=0.2)
    before, fault = playback.at(59.502), playback.at(59.504)
    assert (before.state, fault.state, fault.t, fault.pose[0]) == ("moving", "fault", 59.503, 59.503)


def test_the_player_shows_the_end_goes_round_and_stays_where_it_is_put():
    player, times = Player(speed=4), []
    for _ in range(4):
        player.advance(0.1, 0, 1)
        times.append(player.time)
    assert times == pytest.approx([0.4, 0.8, 1, 0])
    player.seek(0.3)
    player.advance(0.1, 0, 1)
    assert player.time == 0.3


def test_live_play_catches_up_and_is_smooth_though_the_log_grows_in_steps():
    player, times = Player(is_live=True), []
    for now in 100 + 0.03 * np.arange(200):
        player.advance(0.03, 0, now // 0.25 * 0.25)
        times.append(player.time)
        assert 0 <= now - player.time < 0.6
    assert np.diff(times) == pytest.approx(0.03)
