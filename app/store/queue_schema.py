"""Procrastinate's tables. It does not record which of its migrations ran, so our revisions do.

A revision names a fixed range of its migration files, which never change once released. A test fails when
the installed release has files beyond the last range.
"""

from importlib.resources import files

from sqlalchemy import Connection


def queue_migrations() -> dict[str, str]:
    scripts = sorted((files("procrastinate.sql") / "migrations").iterdir(), key=lambda script: script.name)
    return {script.name: script.read_text("utf-8") for script in scripts if script.name.endswith(".sql")}


def apply_queue_migrations(connection: Connection, first: str, last: str) -> None:
    for name, sql in queue_migrations().items():
        if first <= name[: len(first)] <= last:
            connection.connection.cursor().execute(sql)
