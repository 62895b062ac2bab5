from contextlib import ExitStack

import pytest

pytest.register_assert_rewrite("support", "wiring")
pytest_plugins = ["pytester"]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    """Every test runs in an empty folder, as a user's command may."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undo():
    with ExitStack() as stack:
        yield stack
