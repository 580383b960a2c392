import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

settings.register_profile(
    "trendmf",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("trendmf")


@pytest.fixture(scope="session", autouse=True)
def _one_thread_a_worker():
    """Parallel workers fill the cores; BLAS threads on top of them would fight for the same."""
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield


@pytest.fixture(scope="session")
def data_home():
    """The folder of public data sets, which are not part of the repository."""
    folder = os.environ.get("TRENDMF_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set TRENDMF_DATA to the folder that holds the public data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def reference():
    """Load the outputs of an R package by name."""
    return lambda name: json.loads((Path(__file__).parent / f"reference/{name}.json").read_text())
