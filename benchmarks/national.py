"""About 30 million tests at 2,000 sites, in ten uploads, with two workers."""

import re
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from app.simulation.network import simulate_network
from benchmarks.measuring import seconds
from benchmarks.service import running
from tests.support.service import wait_for

_UPLOADS, _PEOPLE_EACH, _SITES_EACH = 10, 431_000, 200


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
            wait_for(lambda: client.imported(upload_id), 3600)  # noqa: B023
        imported = time.perf_counter() - started
        client.wait_for_results(slug)
        yield f"{tests:,} tests were imported in {imported:.0f} s, and on the overview after {time.perf_counter() - started:.0f} s."

        result = client.api.result(slug, by="site", period="year")
        data, sites = result["provenance"]["data"], {row["group"]["site"] for row in result["estimates"]}
        assert (data["tests_received"], data["cases"], len(sites)) == (tests, cases, _UPLOADS * _SITES_EACH)
        yield f"The result holds every test, all {cases:,} cases and all {len(sites):,} sites."
        for page in (
            "",
            "/sites",
            "/quality",
            "/standard",
            "/explore?by=age_band&period=year",
            "/explore?method=smooth",
        ):
            address = f"/datasets/{slug}{page}"
            taken = seconds(
                lambda: wait_for(lambda: "data-wait-for" not in client.pages.get(address).raise_for_status().text, 3600)
            )
            yield f"The page {page or '/'} first took {taken:.1f} s, and then {seconds(lambda: client.pages.get(address)):.1f} s."  # noqa: B023
        yield (
            "Peak memory: "
            + ", ".join(f"{name} {peak:,.0f} MB" for name, peak in client.peak_megabytes().items())
            + "."
        )
        done = Counter(
            re.findall(r'"message": "(imported|computed)", .*"process": (\d+)', client.service.log.read_text())
        )
        for number, worker in enumerate(workers, 1):
            yield f"Worker {number} imported {done['imported', str(worker)]} files and computed {done['computed', str(worker)]} results."
