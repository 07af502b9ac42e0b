"""Follows the printed link of an installed Serotrend to the demo's dashboard, then presses Ctrl-C."""

import itertools
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlencode, urljoin
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import psutil

command = [Path(sys.executable).with_name("serotrend"), "serve", "--demo", "--port", "0"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        printed = "".join(itertools.takewhile(lambda line: "Ctrl-C" not in line, server.stdout))
        link = re.search(r"http://\S+", printed)[0]
        browser = build_opener(HTTPCookieProcessor(), ProxyHandler({}))
        account = urlencode({"email": "admin@example.org", "password": "a long enough password"}).encode()
        dashboard = browser.open(link, account).url
        for _ in range(120):
            if "52 sites" in (page := browser.open(dashboard).read().decode()):
                break
            time.sleep(0.5)
        assert "Simulated data" in page
        assert "52 sites" in page
        assets = re.findall(r'"(/static/[^"]+)"', page)
        assert len(assets) >= 5
        assert all(browser.open(urljoin(link, asset)).read() for asset in assets)
        started = psutil.Process(server.pid).children(recursive=True)
    finally:
        server.send_signal(signal.SIGINT)
assert server.returncode == 0
assert [each for each in started if each.is_running() and each.status() != psutil.STATUS_ZOMBIE] == []
print(f"Served the demo as {psutil.Process().username()}, and stopped cleanly.")
