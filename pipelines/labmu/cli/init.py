"""`labmu init`."""

from labmu.cli.options import LabFolder
from labmu.cli.terminal import command_line, say


def init(folder: LabFolder) -> None:
    """Make an empty lab, with settings and input templates."""
    from labmu.lab.starter import write_starter

    write_starter(folder)
    say(
        f"Made an empty lab in {folder}. Next:\n"
        f"  1. Write the lab's name and time zone in {folder / 'lab.toml'}\n"
        f"  2. Save control results in {folder / 'inbox' / 'qc'} and proficiency tests in {folder / 'inbox' / 'pt'}\n"
        f"  3. {command_line('run', folder)}"
    )
