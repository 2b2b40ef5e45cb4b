"""Dagster's run storage in PostgreSQL."""

import os
from pathlib import Path

import dagster as dg
import sqlalchemy

from labmu.lab.errors import LabError
from labmu.orchestration.cluster.settings import STORAGE_VARIABLE, Postgres

STORAGE_YAML = f"storage:\n  postgres:\n    postgres_url:\n      env: {STORAGE_VARIABLE}\n".encode()
_CREATION_LOCK = 17025  # any number that every labmu agrees on


def open_storage(server: Postgres, home: Path) -> dg.DagsterInstance:
    """From the dagster.yaml in `home`. Under a lock: two processes that create the tables at once can both fail."""
    _require_address(server)
    engine = sqlalchemy.create_engine(server.url, poolclass=sqlalchemy.NullPool, isolation_level="AUTOCOMMIT")
    try:
        with engine.connect() as connection:
            connection.execute(sqlalchemy.text("set lock_timeout = '120s'"))
            connection.execute(sqlalchemy.select(sqlalchemy.func.pg_advisory_lock(_CREATION_LOCK)))
            instance = dg.DagsterInstance.from_config(str(home))
            instance.get_runs(limit=1)
            return instance
    except sqlalchemy.exc.DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        raise LabError(f"PostgreSQL at {server.address} cannot be used: {cause}") from None


def _require_address(server: Postgres) -> None:
    """PostgreSQL's client takes the address to dial from these variables, even when it is given a host."""
    for name in ("PGHOSTADDR", "PGSERVICE"):
        if os.environ.get(name):
            raise LabError(
                f"PostgreSQL's client might not use {server.address}, as the cluster file says. Unset {name}."
            )
    url = sqlalchemy.make_url(os.environ[STORAGE_VARIABLE])
    if (url.host, url.port, url.database) != (server.host, server.port, server.database):
        raise LabError(f"Dagster would not use PostgreSQL at {server.address}, as the cluster file says.")
