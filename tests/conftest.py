from contextlib import ExitStack

import pytest

pytest.register_assert_rewrite("pmctl._testing", "support", "wiring")
pytest_plugins = ["pytester"]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    """Every test runs in an empty folder, as a user's command may."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def alter(monkeypatch):
    """alter(kind, change): every emulated drive of that kind is changed once it has booted."""

    def patch(kind, change):
        boot = kind.boot
        monkeypatch.setattr(kind, "boot", lambda drive: (boot(drive), change(drive)))

    return patch


@pytest.fixture
def undo():
    with ExitStack() as stack:
        yield stack
