import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.service import Service

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def unavailable(reason):
    """What may be missing on a developer's machine is required in CI."""
    (pytest.fail if os.environ.get("SEROTREND_REQUIRE_ALL_TESTS") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("SEROTREND_REFERENCE_DATA")
    if not folder:
        unavailable("SEROTREND_REFERENCE_DATA is not set. The real cohorts belong to others, and are not included.")
    return Path(folder)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One for the whole run, with the demo. Each test makes datasets of its own."""
    server_url = os.environ.get("SEROTREND_TEST_DATABASE_URL")
    with Service(tmp_path_factory.mktemp("shared"), server_url, log_level="info") as running:
        yield running.start("--demo")


@pytest.fixture(scope="session")
def api(service):
    return service.api()


@pytest.fixture(scope="session")
def pages(service):
    """Signed in as the first administrator."""
    return service.browser_session()
