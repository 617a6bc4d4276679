import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from state.lock import StateLockedError, account_holder, account_locked, lock_state
from state.reader import StateError

HOLD = "import sys, pathlib, state.lock; state.lock.lock_state(pathlib.Path(sys.argv[1])); print(); input()"


@pytest.fixture
def holder(tmp_path):
    command = [sys.executable, "-uc", HOLD, tmp_path / "state.db"]
    root = Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"\n"
        yield process
        process.kill()


@pytest.mark.usefixtures("holder")
def test_a_second_engine_is_refused_under_any_name_for_the_file(tmp_path):
    (tmp_path / "link.db").symlink_to(tmp_path / "state.db")
    for name in "state.db", "link.db":
        with pytest.raises(StateLockedError, match=r"Another engine is using .* Stop it first"):
            lock_state(tmp_path / name)
    os.close(lock_state(tmp_path / "another.db"))


def test_the_lock_passes_to_a_waiter_when_its_holder_is_killed(tmp_path, holder):
    threading.Timer(0.1, holder.kill).start()
    descriptor = lock_state(tmp_path / "state.db", wait_s=30)
    with pytest.raises(StateLockedError):
        lock_state(tmp_path / "state.db")
    os.close(descriptor)
    os.close(lock_state(tmp_path / "state.db"))


def test_a_missing_folder_names_its_cure(tmp_path):
    with pytest.raises(StateError, match="Check that its folder exists"):
        lock_state(tmp_path / "nowhere" / "state.db")


def test_an_account_has_one_holder_whatever_its_state_file_and_tells_which(tmp_path):
    account = str(tmp_path)
    with account_locked(account, tmp_path / "one.db"), account_locked(f"{account} 2", tmp_path / "two.db"):
        assert account_holder(account) == tmp_path / "one.db"
        with pytest.raises(StateLockedError, match=r"this account, with .*one\.db"):
            account_locked(account, tmp_path / "two.db").__enter__()
    assert account_holder(account) is None
