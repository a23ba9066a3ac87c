import pytest
from support.command_line import run


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A folder with 40 s of the simulated drive: drive.ubx, truth.csv and our track.csv."""
    folder = tmp_path_factory.mktemp("simulated")
    log = folder / "drive.ubx"
    run("simulate", "-o", log, "--truth", folder / "truth.csv", "--seconds", 40, "--rate", 2)
    run("solve", log, "-o", folder / "track.csv")
    return folder
