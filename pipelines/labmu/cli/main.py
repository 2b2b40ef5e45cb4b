"""The `labmu` command. Each subcommand imports what it needs when it runs, so that `--help` is instant."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from labmu.cli.commands import (
    account,
    add,
    approve,
    backfill,
    budget,
    check,
    decide,
    demo,
    export,
    init,
    rebuild,
    recompute,
    report,
    results,
    run,
    serve,
    validate,
    verify,
    withdraw,
    workbook,
    worker,
)
from labmu.cli.faults import NOTHING_DONE
from labmu.cli.terminal import say
from labmu.lab.errors import LabError
from labmu.lab.version import __version__
from labmu.store.faults import one_line

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done; 1 done, but input was refused or a method failed; 2 nothing done.",
)
for command in (demo.demo, init.init, add.add, check.check, run.run, backfill.backfill, export.export, serve.serve):
    app.command()(command)
app.command()(decide.exclude)
app.command()(decide.include)
app.command()(withdraw.withdraw)
app.command()(decide.event)
app.command()(decide.acknowledge)
app.command()(decide.undo)
app.command()(results.results)
app.command()(report.report)
app.command()(workbook.workbook)
app.command()(approve.approve)
app.command()(approve.reject)
app.command()(budget.budget)
app.command()(validate.validate)
app.command()(verify.verify)
app.command()(rebuild.rebuild)
app.command()(recompute.recompute)
app.command()(worker.worker)
app.add_typer(account.app, name="account")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"labmu {__version__}")
        raise typer.Exit


@app.callback()
def _labmu(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Measurement uncertainty from a laboratory's control charts and proficiency tests.

    New here? `labmu demo` makes a demonstration lab and its reports. `labmu add LAB FILE` starts your own.
    """


def main(words: list[str] | None = None) -> None:
    """Always ends in SystemExit."""
    if words is None:  # started as a command, so the process is ours
        # Dagster makes half a million objects that stay: search them for garbage seldom, and not at all on exit.
        gc.set_threshold(100_000 if sys.argv[1:2] in (["serve"], ["worker"]) else 1_000_000)  # those run for months
        # polars then reuses the memory that another thread has freed, rather than ask the system for more.
        os.environ.setdefault(
            "_RJEM_MALLOC_CONF", "narenas:1,dirty_decay_ms:3000,muzzy_decay_ms:0,oversize_threshold:0"
        )
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every console can show µ
    try:
        app(words, prog_name="labmu", windows_expand_args=False)
    except Exception as error:
        say(str(error) if isinstance(error, LabError) else one_line(error))
        sys.exit(NOTHING_DONE)
