"""Dagster's SQLite storages with their connections kept open, for the one run of a command.

Dagster makes a new engine for each of a run's several hundred statements. Each compiles its statement again, and
SQLite checkpoints its log whenever a file's last connection closes. The files are the same either way.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.runs import SqliteRunStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS


def storages(home: Path) -> dict[str, Any]:
    """As `dagster.yaml` would name them, in the folders that Dagster takes by default."""
    folders = {"run_storage": (Runs, home / "history"), "event_log_storage": (Events, home / "history" / "runs")}
    return {
        name: {"module": __name__, "class": storage.__name__, "config": {"base_dir": str(folder)}}
        for name, (storage, folder) in folders.items()
    }


def _engine(url: str) -> sqlalchemy.Engine:
    def set_up(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("pragma journal_mode = wal")
        connection.execute("pragma synchronous = normal")  # with that log, no risk of damage

    engine = sqlalchemy.create_engine(url, connect_args={"timeout": SQLITE_BUSY_TIMEOUT_SECONDS})
    sqlalchemy.event.listen(engine, "connect", set_up)
    return engine


class Runs(SqliteRunStorage):
    def __init__(self, conn_string: str, inst_data: Any = None) -> None:
        self._engine = _engine(conn_string)
        super().__init__(conn_string, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "Runs":
        return cls.from_local(inst_data=inst_data, **config_value)

    @contextmanager
    def connect(self) -> Iterator[sqlalchemy.Connection]:
        with self._engine.begin() as connection:
            yield connection

    def dispose(self) -> None:
        self._engine.dispose()


class Events(SqliteEventLogStorage):
    """A shard is the file of one run, or the index of all."""

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._built: set[str] = set()
        super().__init__(base_dir, inst_data)
        self._initialized_dbs.add(
            "index"
        )  # `open_history` sees to that; a check would load all of Dagster's migrations

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "Events":
        return cls(inst_data=inst_data, **config_value)

    def _engine_of(self, shard: str) -> sqlalchemy.Engine:
        if shard not in self._engines:
            self._engines[shard] = _engine(self.conn_string_for_shard(shard))
        return self._engines[shard]

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._db_lock:
            if shard not in self._initialized_dbs:
                self._initdb(self._engine_of(shard))
                self._initialized_dbs.add(shard)
            with self._engine_of(shard).begin() as connection:
                yield connection

    def has_table(self, table_name: str) -> bool:
        with self._engine_of("index").connect() as connection:  # without the lock, which the caller may hold
            return connection.dialect.has_table(connection, table_name)

    def has_secondary_index(self, name: str) -> bool:
        """Asked before every look at an asset. An index, once built, stays so."""
        if name not in self._built and super().has_secondary_index(name):
            self._built.add(name)
        return name in self._built

    def delete_events(self, run_id: str) -> None:
        super().delete_events(run_id)
        self._engine_of(run_id).dispose()  # so that its file can be removed

    def dispose(self) -> None:
        super().dispose()
        for engine in self._engines.values():
            engine.dispose()
