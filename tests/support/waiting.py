"""Waiting for conditions, and for tools that a machine may lack."""

import os
import time

import pytest


def wait_for(condition, what="the condition", timeout_s=60):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what}"
        time.sleep(0.02)
    return value


def lacking(reason):
    """Skips for want of a tool, except in CI, which must have them all."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
