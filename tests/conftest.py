"""What every test needs."""

import signal

import pytest


@pytest.fixture(scope="session", autouse=True)
def _hearing_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and the tests of Ctrl-C would hang."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
