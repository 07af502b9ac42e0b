import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.conftest import unavailable
from tests.support.browser import Browser


@pytest.fixture(scope="session")
def chromium():
    candidates = [
        os.environ.get("SEROTREND_CHROMIUM"),
        *map(shutil.which, ("chromium", "chromium-browser", "google-chrome")),
    ]
    if not any(candidates):
        unavailable("Chromium is not installed. Put it on the PATH, or name it in SEROTREND_CHROMIUM.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=next(filter(None, candidates)))


@pytest.fixture(scope="session")
def administrators_context(chromium, service, pages):
    context = chromium.new_context(base_url=service.url, viewport={"width": 1280, "height": 900})
    context.add_cookies([{"name": name, "value": value, "url": service.url} for name, value in pages.cookies.items()])
    return context


@pytest.fixture
def browser(administrators_context, service):
    with Browser(administrators_context, service.url) as opened:
        yield opened
