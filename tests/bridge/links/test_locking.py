import os
import subprocess
import sys
import threading
import time
import tty
from contextlib import ExitStack, contextmanager

import can
import pytest

import pmctl
from pmctl._bridge.links.frame import Frame
from pmctl._bridge.links.locking import lock_bus
from pmctl._bridge.links.opening import Address, open_port
from pmctl._bridge.settings import LinkSettings
from pmctl._doctor.link import check_link
from pmctl._run.options import Options
from support import rig

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@pytest.fixture
def terminal(undo):
    ours, theirs = os.openpty()
    undo.callback(os.close, ours), undo.callback(os.close, theirs)
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    return ours, os.ttyname(theirs)


@contextmanager
def forked_child(action=lambda: None):
    """It has done `action`, and lives on to the end of the block."""
    (ready, is_ready), (ended, end) = os.pipe(), os.pipe()
    if not (child := os.fork()):
        try:
            action()
            os.write(is_ready, b"1")
            os.read(ended, 1)
        finally:
            os._exit(0)
    os.close(is_ready)
    try:
        assert os.read(ready, 1)
        yield
    finally:
        os.write(end, b"1")
        os.waitpid(child, 0)
        for descriptor in (ready, ended, end):
            os.close(descriptor)


def test_a_second_master_is_refused_before_any_frame_on_any_of_its_buses(undo):
    free, taken = (undo.enter_context(can.Bus(name, "virtual")) for name in ("free", "taken"))
    lock_bus("virtual", "taken", undo)
    with pytest.raises(pmctl.LinkError, match=r"can:virtual:taken cannot be opened \(it is in use\)"):
        pmctl.connect("delta", "can:virtual:free,can:virtual:taken", 250, drive="cia402")
    assert "it is in use" in str(list(check_link(rig("delta"), Options(backend="can:virtual:taken"))))
    assert (free.recv(0), taken.recv(0)) == (None, None)
    lock_bus("virtual", "free", undo)


def test_the_lock_holds_across_processes_and_ends_with_its_holder(undo):
    name = f"test{os.getpid()}"
    program = (
        "import contextlib, sys; from pmctl._bridge.links.locking import lock_bus; "
        f"lock_bus('socketcan', {name!r}, contextlib.ExitStack()); print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(pmctl.LinkError, match="it is in use"):
            pmctl.connect("delta", f"can:socketcan:{name}", 250, drive="mit")
        holder.kill()
    lock_bus("socketcan", name, undo)


def test_a_device_is_locked_under_any_name(terminal, undo, tmp_path):
    (alias := tmp_path / "alias").symlink_to(terminal[1])
    open_port(Address(None, terminal[1]), LinkSettings(), False, undo)
    lock_bus("robotell", terminal[1], undo)
    for backend in (f"serial:{alias}", f"can:slcan:{alias}@115200", f"can:robotell:{alias}"):
        with pytest.raises(pmctl.LinkError, match="it is in use"):
            pmctl.connect("delta", backend, 250)
    with pytest.raises(BlockingIOError):
        os.read(terminal[0], 1)


def test_a_forked_child_keeps_no_lock_and_takes_none_away(terminal):
    address = Address(None, terminal[1])

    def take(stack):
        lock_bus("socketcan", f"test{os.getpid()}", stack)
        return open_port(address, LinkSettings(), False, stack)

    with ExitStack() as first, ExitStack() as second:
        port = take(first)
        with forked_child(lambda: (port.link.send(Frame(0, b"stray")), first.close())):
            with pytest.raises(pmctl.LinkError, match="it is in use"):
                open_port(address, LinkSettings(), False, second)
            with pytest.raises(BlockingIOError):
                os.read(terminal[0], 1)
        with forked_child():
            first.close()
            assert take(second).loss is None


def test_a_port_that_appears_late_is_waited_for_if_the_file_asks(terminal, undo, tmp_path):
    late = tmp_path / "late"
    with pytest.raises(pmctl.LinkError, match=r"No such file.*link\.boot_timeout"):
        open_port(Address(None, str(late)), LinkSettings(), False, undo)
    threading.Thread(target=lambda: (time.sleep(0.05), late.symlink_to(terminal[1]))).start()
    assert open_port(Address(None, str(late)), LinkSettings(boot_timeout="60 s"), False, undo).loss is None
