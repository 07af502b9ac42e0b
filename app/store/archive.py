"""Copies the tables to and from a zip file, as COPY text, which any version of PostgreSQL reads."""

from zipfile import ZipFile

from psycopg import sql
from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from app.store import reporting_tables  # noqa: F401 (it declares tables)
from app.store.database import driver_connection
from app.store.tables import Base, Dataset, StoredResult, User

Columns = dict[str, list[str]]  # By table, each after those that it refers to
_BUFFER_BYTES = 2**20


def tables_to_keep() -> Columns:
    """Results are computed again."""
    tables = [table for table in Base.metadata.sorted_tables if table is not StoredResult.__table__]
    return {table.name: [column.name for column in table.columns] for table in tables}


def _copy(table: str, columns: list[str], direction: sql.SQL) -> sql.Composed:
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL("COPY {} ({}) {}").format(sql.Identifier(table), names, direction)


def write_tables(session: Session, archive: ZipFile, tables: Columns) -> None:
    cursor = driver_connection(session).cursor()
    for table, columns in tables.items():
        with (
            archive.open(f"{table}.tsv", "w", force_zip64=True) as member,
            cursor.copy(_copy(table, columns, sql.SQL("TO STDOUT"))) as rows,
        ):
            buffer = bytearray()
            for row in rows:
                buffer += row
                if len(buffer) > _BUFFER_BYTES:
                    member.write(buffer)
                    buffer.clear()
            member.write(buffer)


def is_in_use(session: Session) -> bool:
    return any(session.scalar(select(exists().select_from(table))) for table in (Dataset, User))


def read_tables(session: Session, archive: ZipFile, tables: Columns) -> None:
    cursor = driver_connection(session).cursor()
    cursor.execute(sql.SQL("TRUNCATE {} CASCADE").format(sql.SQL(", ").join(map(sql.Identifier, tables))))
    for table, columns in tables.items():
        with archive.open(f"{table}.tsv") as member, cursor.copy(_copy(table, columns, sql.SQL("FROM STDIN"))) as rows:
            while chunk := member.read(_BUFFER_BYTES):
                rows.write(chunk)
        if "id" in columns:
            advance = sql.SQL("SELECT setval(pg_get_serial_sequence(%s, 'id'), max(id)) FROM {}")
            cursor.execute(advance.format(sql.Identifier(table)), [table])
