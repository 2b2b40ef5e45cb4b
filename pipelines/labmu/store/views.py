"""What the rest of labmu sees of the store. The views are temporary, so changing one takes no migration."""

from labmu.lab.columns import KINDS, Kind
from labmu.lab.schema import row_schema
from labmu.store.identity import result_id_sql
from labmu.store.queries import Database, query

_QUERIES = ("methods", "method_files", "files", "refusals", "corrections")


def create_views(db: Database) -> None:
    views = {name: query(f"store/{name}") for name in _QUERIES} | {k.name: _live_rows(k) for k in KINDS.values()}
    for name, text in views.items():
        db.execute(f'create or replace temporary view "{name}" as {text}')


def _live_rows(kind: Kind) -> str:
    """DuckDB works out result_id and source_file only for queries that select them."""
    columns = ", ".join(f'stored."{name}"' for name in row_schema(kind))
    return f"""
        select {columns}, stored.file_id, stored.ordinal, paths.source_file,
            {result_id_sql(kind)} as result_id, false as excluded
        from stored_{kind.name} as stored
        left join (select file_id, any_value(source_file) as source_file from file_versions group by file_id) as paths
            on stored.file_id = paths.file_id
        where stored.live
    """
