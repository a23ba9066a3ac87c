import pytest
from support.faults import SIMULATED, recording_named


@pytest.fixture(params=[SIMULATED, "oxford-walk-hpg113"])
def recording(request):
    """A moving ZED-F9P for nearly two minutes, with a steady fix from 40 s on."""
    return recording_named(request, seconds=114)


@pytest.fixture(params=[SIMULATED, "wisconsin-m8t"])
def long_recording(request):
    """Over four minutes, with a steady fix from 40 s on."""
    return recording_named(request, seconds=260)
