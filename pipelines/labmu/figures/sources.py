"""The files that a report rests on, each with its hash and the count of its rows."""

import hashlib
from typing import Generic, TypeVar

import polars as pl

from labmu.evidence.gather import Evidence
from labmu.figures.rows import made
from labmu.lab.settings import Settings, lenders
from labmu.models.base import Figure
from labmu.models.method import MethodFigures, SourceFile
from labmu.models.results import ResultsFigures
from labmu.store.queries import Database, frame

F = TypeVar("F", MethodFigures, ResultsFigures)


class Files:
    """The lab's files, looked up once for the reports of all its methods."""

    def __init__(self, db: Database, settings: Settings) -> None:
        self._settings, self._of_methods = settings, frame(db, "figures/method_sources")
        accounts = frame(db, "store/file_accounts").sort("source_file", "file_id")
        self._accounts = accounts.rename({"source_file": "path", "rows_read": "read"})

    def behind(self, method_key: str, cited: list[int]) -> list[SourceFile]:
        settings, keys = self._settings, [method_key, *lenders(self._settings, method_key)]
        own = self._of_methods.filter(pl.col("method_key").is_in(keys))["file_id"]
        budgets = [path for key in keys for path in settings.method(key).budgets]
        return made(SourceFile, self._accounts.filter(pl.col("file_id").is_in([*own, *cited]))) + [
            SourceFile(path=path, sha256=hashlib.sha256(content).hexdigest())
            for path, content in settings.files.items()
            if path in ("lab.toml", *(settings.method(key).source for key in keys), *budgets)
        ]


class Assembled(Figure, Generic[F]):
    """What an evaluation gives a report: all but the lab's name and the list of files.

    That list comes last, because a shared file's count of refused rows is known only when every method is evaluated.
    """

    method_key: str
    figures: F
    file_ids: list[int]  # cited besides the files with the method's own rows

    def with_sources(self, files: Files, lab_name: str) -> F:
        sources = files.behind(self.method_key, self.file_ids)
        return self.figures.model_copy(update={"lab": lab_name, "sources": sources})


def certificate_files(evidence: Evidence, method_key: str) -> list[int]:
    own = evidence.certificates.join(evidence.controls.filter(method_key=method_key), on="control_id", how="semi")
    return own["file_id"].unique().to_list()
