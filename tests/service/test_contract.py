import subprocess
import sys

import pytest

from tests.support.files import CLEAN


@pytest.mark.slow
def test_generated_requests_cause_no_server_error(service, api, tmp_path):
    slug = api.new_dataset()
    upload = api.upload(slug, CLEAN)
    (tmp_path / "schemathesis.toml").write_text(
        f'[parameters]\n"path.slug" = "{slug}"\n"path.upload_id" = {upload["id"]}\n'
    )
    token = service.api("admin", dataset=slug).token
    options = ["--checks", "not_a_server_error", "--phases", "fuzzing", "--max-examples", "12", "--seed", "1"]
    options += ["--exclude-operation-id", "erase_dataset", "--exclude-operation-id", "withdraw_upload"]
    # The server must never be made to contact a generated address.
    options += ["--exclude-operation-id", "set_dhis2_destination", "--exclude-operation-id", "set_webhook"]
    options += ["--suppress-health-check", "all", "--header", f"Authorization: Bearer {token}"]
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json", *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "passed" in done.stdout


def test_health_and_readiness(pages):
    assert pages.get("/healthz").json() == {"status": "ok"}
    assert pages.get("/readyz").json()["workers"] >= 1
