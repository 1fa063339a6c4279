import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    if not os.environ.get("FPGA_TIMING_SHARED"):
        pytest.skip("FPGA_TIMING_SHARED does not name the folder of reference data")
    return Path(os.environ["FPGA_TIMING_SHARED"])


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A folder with events.npz, run.yaml and their finished run. Do not change it."""
    from helpers import cli, small_project

    folder = small_project(tmp_path_factory.mktemp("a folder with spaces"))
    result = cli("run", folder / "run.yaml", "--out", folder / "run")
    assert result.status == 0, result.text
    return folder


@pytest.fixture
def project(finished, tmp_path):
    """A copy of `finished`, in another place."""
    return Path(shutil.copytree(finished, tmp_path / "the copy"))
