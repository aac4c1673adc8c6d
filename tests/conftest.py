import signal

import pytest
from hypothesis import HealthCheck, settings

import henkit as hk

from tests.support.command import henkit  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A job in the background starts with Ctrl-C ignored, and the tests that press it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=hk.instruction_sets())
def instruction_set(request, monkeypatch):
    """Runs a test once for each instruction set that the processor has."""
    monkeypatch.setenv("HENKIT_SIMD", request.param)
    assert hk.instruction_set() == request.param
    return request.param
