"""Real processes, really killed. Locks held by the test stop a job at a known point."""

import os
import signal
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.support.files import CLEAN, estimate
from tests.support.service import Service, wait_for

EXPECTED = [row.model_dump(mode="json") for row in estimate(CLEAN).estimates]


@pytest.fixture(scope="module")
def fragile(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("fragile")) as running:
        yield running.start()


@contextmanager
def stuck_on(service, table):
    """Yields a function that waits until a worker is blocked there."""
    with service.database() as database, database.transaction():
        database.execute(f"LOCK TABLE {table} IN ACCESS EXCLUSIVE MODE")
        yield lambda: wait_for(
            lambda: service.query("SELECT 1 FROM pg_locks WHERE NOT granted AND relation = %s::regclass", table)
        )


def own_worker(service):
    return next(child for child in psutil.Process(service.web.pid).children() if "worker" in child.cmdline())


def postmaster(service):
    return psutil.Process(int(next(service.data_dir.glob("database/*/postmaster.pid")).read_text().split()[0]))


def assert_imported_once(service, slug, upload):
    api = service.api()
    assert api.finished(upload)["rows"]["added"] == 19
    assert service.query("SELECT count(*) FROM tests WHERE upload_id = %s", upload["id"]) == [(19,)]
    assert api.get(f"/datasets/{slug}").json()["version"] == 1
    assert api.estimates(slug) == EXPECTED


@pytest.mark.slow
def test_server_and_worker_killed_during_an_import(fragile):
    api = fragile.api()
    slug = api.new_dataset()
    # By then the tests have been copied in, and the transaction is still open.
    with stuck_on(fragile, "remembered_layouts") as blocked:
        upload = api.send_file(slug, CLEAN).json()
        blocked()
        own_worker(fragile).kill()
        fragile.web.kill()
        fragile.web.wait()
    fragile.start()
    assert_imported_once(fragile, slug, upload)


@pytest.mark.slow
def test_worker_killed_during_a_computation(fragile):
    api = fragile.api()
    slug = api.new_dataset(CLEAN)
    api.result(slug, "quality")
    with stuck_on(fragile, "tests") as blocked:
        api.patch(f"/datasets/{slug}", json={"name": "Changed"})
        blocked()
        waiting = api.get(f"/datasets/{slug}/incidence")
        assert (waiting.status_code, waiting.headers["retry-after"]) == (202, "1")
        page = fragile.browser_session().get(f"/datasets/{slug}").text
        assert "last complete ones" in page
        assert "317.6" in page
        own_worker(fragile).kill()
    assert api.estimates(slug) == EXPECTED


def test_the_database_dies_under_a_running_service(fragile):
    api = fragile.api()
    slug = api.new_dataset()
    server = postmaster(fragile)
    for process in (*server.children(), server):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    statuses = []
    wait_for(lambda: statuses.append(api.get("/datasets").status_code) or statuses[-1] == 200)
    assert set(statuses) == {503, 200}
    assert_imported_once(fragile, slug, api.send_file(slug, CLEAN).json())


def test_jobs_that_keep_failing_show_their_cause_and_block_nothing(fragile):
    api = fragile.api()
    slug, other = api.new_dataset(), api.new_dataset()
    damaged = api.upload(slug, CLEAN, review=True)
    fragile.query("UPDATE file_chunks SET content = content || 'x' WHERE upload_id = %s RETURNING 1", damaged["id"])
    damaged = api.answer(damaged, confirm=True)
    assert (damaged["status"], "fault (InvalidTag)" in damaged["error"]) == ("failed", True)

    # As the queue would hold it after killing its worker four times.
    lethal = api.upload(slug, CLEAN, review=True)
    fragile.query("UPDATE uploads SET status = 'processing' WHERE id = %s RETURNING 1", lethal["id"])
    fragile.query(
        """INSERT INTO procrastinate_jobs (queue_name, task_name, args, attempts)
        VALUES ('default', 'import_upload', jsonb_build_object('upload_id', %s::int), 4) RETURNING 1""",
        lethal["id"],
    )
    assert "stopped each time" in api.finished(lethal)["error"]

    broken = api.upload(other, CLEAN)
    api.result(other, "quality")
    fragile.query("DELETE FROM attribute_sets WHERE upload_id = %s RETURNING 1", broken["id"])
    api.patch(f"/datasets/{other}", json={"name": "Changed"})
    failure = api.ask(other)
    assert (failure.status_code, "while computing results" in failure.json()["detail"]) == (500, True)
    assert_imported_once(fragile, slug, api.send_file(slug, CLEAN).json())


def test_two_workers_and_simultaneous_uploads_equal_one_after_another(fragile):
    api = fragile.api()
    fragile.start_worker()
    wait_for(
        lambda: (
            fragile.query("SELECT count(*) FROM procrastinate_workers WHERE last_heartbeat > now() - interval '3s'")[0][
                0
            ]
            >= 2
        )
    )
    header, *lines = fragile.run("simulate", "--people", 1500, "--sites", 6).stdout.splitlines()
    parts = [
        "\n".join([header, *lines[start : start + len(lines) // 3]]).encode()
        for start in range(0, len(lines), len(lines) // 5)
    ]
    in_turn, together = api.new_dataset(*parts), api.new_dataset()
    with stuck_on(fragile, "sites") as blocked:
        uploads = [api.send_file(together, part).json() for part in reversed(parts)]
        blocked()
    assert sum(api.finished(upload)["rows"]["added"] for upload in uploads) == len(lines)
    options = {"by": "site,sex", "method": "random-point", "imputations": 20}
    one, other = ([row["upper"] for row in api.estimates(slug, **options)] for slug in (in_turn, together))
    assert one == pytest.approx(other)


def test_ctrl_c_stops_everything_even_after_all_of_that(fragile):
    started = [postmaster(fragile), own_worker(fragile)]
    for worker in fragile.workers:
        worker.terminate()
        assert worker.wait(30) == 0
    os.killpg(fragile.web.pid, signal.SIGINT)
    assert fragile.web.wait(30) == 0
    assert not [process for process in started if process.is_running() and process.status() != psutil.STATUS_ZOMBIE]
    assert "Traceback" not in fragile.log.read_text()
