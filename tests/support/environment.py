"""What tests need from outside the checkout: shared data, programs and ports."""

import io
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("NUITWIN_SHARED", ROOT.parent / "shared"))
NUITWIN = [sys.executable, "-m", "nuitwin"]


def shared(path):
    """Return a path under the shared folder, or skip where it is absent."""
    if not (SHARED / path).exists():
        pytest.skip(f"{path} is not in {SHARED}; NUITWIN_SHARED names the shared folder")
    return SHARED / path


def missing(what, install):
    """Skip for want of a program. CI installs them all, so there it is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is missing: {install}")


def program(name, package):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    return found or missing(name, f"sudo apt-get install {package}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout_s=120):
    """Return the condition's first true value. The timeout only stops a hung test."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {timeout_s} s"
        time.sleep(0.05)
    return value


def nuitwin(*arguments, status=0, cwd=None):
    """Run the command as a user would, and check its exit status."""
    done = subprocess.run(
        [*NUITWIN, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=600
    )
    assert done.returncode == status, done.stderr
    return done


def in_process(*arguments, status=0):
    """Run the command like ``nuitwin``, but without the cost of starting Python."""
    from nuitwin.cli.main import main

    out, err, code = io.StringIO(), io.StringIO(), 0
    argv = ["nuitwin", *map(str, arguments)]
    with mock.patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as ended:
            code = ended.code or 0
    assert code == status, err.getvalue()
    return subprocess.CompletedProcess(argv, code, out.getvalue(), err.getvalue())
