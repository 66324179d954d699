import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["ros_support", "wms_site"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """The folder of outside instances, sites and schemas, which are not part of the project."""
    folder = os.environ.get("MUPMP_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MUPMP_TEST_DATA does not name the folder of outside data")
    return Path(folder)
