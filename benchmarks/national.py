"""About 30 million tests at 2,000 sites, in ten uploads, with two workers."""

import re
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from app.simulation.network import simulate_network
from benchmarks.measuring import seconds
from benchmarks.service import Client, running
from tests.support.service import wait_for

_UPLOADS, _PEOPLE_EACH, _SITES_EACH = 10, 431_000, 200
_PAGES = ("", "/sites", "/quality", "/standard", "/explore?by=age_band&period=year", "/explore?method=smooth")


def national_scale(folder: Path) -> Iterator[str]:
    files, tests, cases = [folder / f"province-{number}.csv" for number in range(_UPLOADS)], 0, 0
    for number, file in enumerate(files):
        rows = simulate_network(_PEOPLE_EACH, _SITES_EACH, seed=number)
        for column in ("person_id", "site"):
            rows[column] = rows[column].cat.rename_categories(f"P{number}-" + rows[column].cat.categories)
        rows.to_csv(file, index=False)
        tests, cases = tests + len(rows), cases + int((rows["result"] == "positive").sum())

    with running(folder / "service", "--no-worker", log_level="info") as client:
        workers = [client.service.start_worker().pid for _ in range(2)]
        slug, started = client.api.new_dataset(), time.perf_counter()
        for upload_id in [client.start_upload(slug, file) for file in files]:
            wait_for(partial(client.imported, upload_id), 3600)
        imported = time.perf_counter() - started
        client.wait_for_results(slug)
        shown = time.perf_counter() - started
        yield f"{tests:,} tests were imported in {imported:.0f} s, and on the overview after {shown:.0f} s."

        result = client.api.result(slug, by="site", period="year")
        data, sites = result["provenance"]["data"], {row["group"]["site"] for row in result["estimates"]}
        assert (data["tests_received"], data["cases"], len(sites)) == (tests, cases, _UPLOADS * _SITES_EACH)
        yield f"The result holds every test, all {cases:,} cases and all {len(sites):,} sites."
        for page in _PAGES:
            first, again = (seconds(partial(_open, client, f"/datasets/{slug}{page}")) for _ in range(2))
            yield f"The page {page or '/'} took {first:.1f} s, and then {again:.1f} s."
        yield client.describe_memory()
        jobs = re.findall(r'"message": "(imported|computed)", .*"process": (\d+)', client.service.log.read_text())
        for number, worker in enumerate(workers, 1):
            imports, results = (jobs.count((kind, str(worker))) for kind in ("imported", "computed"))
            yield f"Worker {number} imported {imports} files and computed {results} results."


def _open(client: Client, address: str) -> None:
    wait_for(lambda: "data-wait-for" not in client.pages.get(address).raise_for_status().text, 3600)
