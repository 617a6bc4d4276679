"""Real commands, and waiting for what they do."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

BIN = Path(sys.executable).parent
CHECKOUT = Path(__file__).parents[2]
QUOTEKEEPER = str(BIN / "quotekeeper")
PATIENCE_S = 60


def wait_for(condition, what="", every_s=0.03):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(every_s)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def run(*command, **options):
    options = {"capture_output": True, "text": True, "timeout": PATIENCE_S} | options
    return subprocess.run([str(part) for part in command], **options)


def is_alive(process):
    """A zombie is dead: whether it is ever collected is up to the machine's init."""
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def living_in_session(leader_pid):
    """Every descendant of a process that was started in a session of its own, orphans included."""
    members = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.NoSuchProcess):
            if os.getsid(pid) == leader_pid and is_alive(process := psutil.Process(pid)):
                members.append(process)
    return members


def expect_no_survivors(leader):
    wait_for(lambda: not living_in_session(leader.pid), "every process to end")


def end_session(leader):
    """For clearing up after a test that failed."""
    for process in living_in_session(leader.pid):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    leader.wait()
