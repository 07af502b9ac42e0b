"""A running Serotrend, used through its API and pages as a client would."""

import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from app.simulation.network import simulate_network
from benchmarks.measuring import Comparison, peak_megabytes, seconds
from tests.support.service import Api, Service, wait_for

_LONGEST_WAIT = 3600


@dataclass
class Client:
    service: Service
    api: Api
    pages: httpx.Client

    def start_upload(self, slug: str, export: Path) -> int:
        with export.open("rb") as file:
            sent = self.api.post(f"/datasets/{slug}/uploads", files={"file": file}, timeout=_LONGEST_WAIT)
        return int(sent.raise_for_status().json()["id"])

    def imported(self, upload_id: int) -> bool:
        upload = self.api.get(f"/uploads/{upload_id}").raise_for_status().json()
        assert upload["status"] in ("queued", "processing", "done"), upload
        return bool(upload["status"] == "done")

    def wait_for_results(self, slug: str) -> None:
        """Until every standard result is stored, and the overview is whole and current."""
        path = f"/datasets/{slug}"
        wait_for(lambda: not self.pages.get(f"{path}/activity").json()["computing"], _LONGEST_WAIT)
        while "data-wait-for" in (page := self.pages.get(path, timeout=_LONGEST_WAIT).raise_for_status().text):
            wait_for(lambda: not self.pages.get(f"{path}/activity").json()["computing"], _LONGEST_WAIT)
        assert "Latest settled rate" in page

    def upload_to_results(self, slug: str, export: Path) -> float:
        """Afterwards it lets the check for alerts finish, so that the next measure starts from rest."""
        started, upload_id = time.perf_counter(), self.start_upload(slug, export)
        wait_for(lambda: self.imported(upload_id), _LONGEST_WAIT)
        self.wait_for_results(slug)
        taken = time.perf_counter() - started
        wait_for(
            lambda: self.api.get(f"/datasets/{slug}/alerts").headers["Serotrend-Alert-Check"] == "done", _LONGEST_WAIT
        )
        return taken

    def describe_memory(self) -> str:
        return f"Peak memory: {', '.join(f'{name} {peak:,.0f} MB' for name, peak in self.peak_megabytes().items())}."

    def peak_megabytes(self) -> dict[str, float]:
        web = psutil.Process(self.service.web.pid)
        workers = [
            *(each.pid for each in self.service.workers),
            *(each.pid for each in web.children() if "worker" in each.cmdline()),
        ]
        database = psutil.Process(int(next(self.service.data_dir.rglob("postmaster.pid")).read_text().split()[0]))
        backends = []
        for each in (database, *database.children()):
            try:
                backends.append(peak_megabytes(each.pid))
            except (OSError, KeyError):
                continue  # It has just ended.
        return {
            "web": peak_megabytes(web.pid),
            "worker": max(map(peak_megabytes, workers)),
            "PostgreSQL": max(backends),
        }


@contextmanager
def running(folder: Path, *arguments: str, **settings: str) -> Iterator[Client]:
    with Service(folder, **settings).start(*arguments) as service:
        yield Client(service, service.api(), service.browser_session())


def uploads(client: Client, usual: Path, national: Path, runs: int) -> Iterator[Comparison | str]:
    def first_import(export: Path) -> tuple[float, str]:
        slug = client.api.new_dataset()
        return client.upload_to_results(slug, export), slug

    first_import(usual)
    ours, copies = zip(*((first_import(usual)[0], _bare_copy(client, usual)) for _ in range(runs)), strict=True)
    yield Comparison(
        "Upload to standard results on the page", statistics.median(ours), statistics.median(copies), "a bare COPY", 5
    )

    large, small = [], []
    for run in range(runs):
        taken, slug = first_import(national)
        large.append(taken)
        few = simulate_network(300, 3, seed=run + 2).astype(str)
        few.assign(person_id="new-" + few["person_id"]).to_csv(usual.with_name("small.csv"), index=False)
        small.append(client.upload_to_results(slug, usual.with_name("small.csv")))
    yield Comparison(
        "The same, with ten times the data", statistics.median(large), statistics.median(ours), "the usual size", 12
    )
    yield Comparison(
        "A small upload into that dataset, to its results",
        statistics.median(small),
        statistics.median(large),
        "its first import",
        1 / 3,
    )
    peaks = client.peak_megabytes()
    yield Comparison("Peak memory of any process, ten times the data", max(peaks.values()), 2000, "2 GB", 1, "MB")
    yield client.describe_memory()


def _bare_copy(client: Client, export: Path) -> float:
    content = export.read_bytes()
    with client.service.database() as connection:
        connection.execute(
            "CREATE TABLE bare (person text, day date, result text, site text, born date, sex text, prep text)"
        )
        connection.execute("CREATE INDEX ON bare (person, day)")

        def copy() -> None:
            with connection.cursor().copy("COPY bare FROM STDIN (FORMAT csv, HEADER)") as stream:
                stream.write(content)

        taken = seconds(copy)
        connection.execute("DROP TABLE bare")
    return taken
