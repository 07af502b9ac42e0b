"""Twenty clients ask for a stored result during an import, and for the same bytes as a static file."""

import asyncio
import gzip
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from benchmarks.measuring import Comparison
from benchmarks.service import Client
from tests.support.service import free_port, wait_for

_CLIENTS = 20
_SECONDS_A_TURN = 0.5
_MOST_TURNS = 60
_STATIC_SERVER = """
import sys, uvicorn, starlette.staticfiles
files = starlette.staticfiles.StaticFiles(directory=sys.argv[1])
uvicorn.run(files, host="127.0.0.1", port=int(sys.argv[2]), log_level="warning")
"""


def stored_results(client: Client, usual: Path, national: Path, folder: Path) -> Iterator[Comparison | str]:
    slug = client.api.new_dataset()
    client.upload_to_results(slug, usual)
    path = f"/api/v1/datasets/{slug}/incidence?by=site"
    with client.api.stream("GET", client.service.url + path) as response:
        body = b"".join(response.iter_raw())
    assert b'"estimates"' in gzip.decompress(body)
    (folder / "result").write_bytes(body)

    ours: list[float] = []
    static: list[float] = []
    with _static_server(folder) as port:
        upload_id = client.start_upload(busy := client.api.new_dataset(), national)
        # In turns, so that both meet the same stages of the import.
        for _ in range(_MOST_TURNS):
            ours += asyncio.run(_ask(client.service.port, path, client.api.token, body))
            static += asyncio.run(_ask(port, "/result", client.api.token, body))
            if client.imported(upload_id):
                break
    wait_for(lambda: client.imported(upload_id), 600)
    client.wait_for_results(busy)
    slowest = [statistics.quantiles(each, n=20)[-1] for each in (ours, static)]
    yield Comparison("Stored results, 20 clients, 95th percentile", *slowest, "a static file", 5)
    yield f"During the import, {len(ours):,} requests for a result of {len(body) / 1000:.0f} kB had no error."


@contextmanager
def _static_server(folder: Path) -> Iterator[int]:
    port = free_port()
    with subprocess.Popen([sys.executable, "-c", _STATIC_SERVER, folder, str(port)]) as server:
        try:
            httpx.Client(transport=httpx.HTTPTransport(retries=8)).get(
                f"http://127.0.0.1:{port}/result"
            ).raise_for_status()
            yield port
        finally:
            server.terminate()


async def _ask(port: int, path: str, token: str, expected: bytes) -> list[float]:
    """On bare sockets, as an HTTP library would take longer than the server and hide the difference."""
    request = (
        f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAccept-Encoding: gzip\r\nAuthorization: Bearer {token}\r\n\r\n"
    )
    waits, until = [], time.perf_counter() + _SECONDS_A_TURN

    async def one_client() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (started := time.perf_counter()) < until:
            writer.write(request.encode())
            head = await reader.readuntil(b"\r\n\r\n")
            assert head.startswith(b"HTTP/1.1 200"), head
            assert await reader.readexactly(len(expected)) == expected
            waits.append(time.perf_counter() - started)
        writer.close()

    await asyncio.gather(*(one_client() for _ in range(_CLIENTS)))
    return waits
