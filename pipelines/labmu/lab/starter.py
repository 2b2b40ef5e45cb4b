"""An empty lab, as `labmu init` makes it."""

from pathlib import Path

from labmu.lab.columns import KINDS
from labmu.lab.new_lab import as_csv, shipped_files, write_new_lab


def write_starter(root: Path) -> None:
    """The input templates stand outside the inbox, where no run reads them."""
    templates = {f"input-templates/{name}.csv": as_csv(kind.names) for name, kind in KINDS.items()}
    write_new_lab(root, shipped_files("starter") | templates)
