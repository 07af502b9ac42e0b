import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.conftest import unavailable
from tests.support.browser import Browser


@pytest.fixture(scope="session")
def executable():
    candidates = [
        os.environ.get("SEROTREND_CHROMIUM"),
        *map(shutil.which, ("chromium", "chromium-browser", "google-chrome")),
    ]
    if not any(candidates):
        unavailable("Chromium is not installed. Put it on the PATH, or name it in SEROTREND_CHROMIUM.")
    return next(filter(None, candidates))


@pytest.fixture(scope="session")
def launcher():
    with sync_playwright() as playwright:
        yield playwright.chromium


@pytest.fixture(scope="session")
def chromium(executable, launcher):
    return launcher.launch(executable_path=executable)


@pytest.fixture(scope="session")
def administrators_context(executable, launcher, service, pages, tmp_path_factory):
    """With a profile on disk, Chromium compiles Plotly once, and not for each test."""
    context = launcher.launch_persistent_context(
        tmp_path_factory.mktemp("profile"),
        executable_path=executable,
        base_url=service.url,
        viewport={"width": 1280, "height": 900},
    )
    context.add_cookies([{"name": name, "value": value, "url": service.url} for name, value in pages.cookies.items()])
    return context


@pytest.fixture
def browser(administrators_context, service):
    with Browser(administrators_context, service.url) as opened:
        yield opened
