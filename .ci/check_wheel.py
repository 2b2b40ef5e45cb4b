"""Build the wheel from the sdist, install it outside the checkout, and run the demo and a validation case from there.

The new environment borrows this one's dependencies, but not its link to the checkout: Python follows a path in a
.pth file without reading the .pth files that lie there.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
import zipfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PLACES_IN_WHEEL = {"pipelines/labmu": "labmu", "sql": "labmu/sql", "templates": "labmu/templates"}
WHERE_FROM = "from labmu.lab.shipped import shipped; print(shipped('sql'), shipped('templates'), sep='\\n')"


def run(*command: str | Path, folder: Path) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


def missing_from(wheel: Path) -> list[str]:
    wanted = {
        f"{place}/{path.relative_to(CHECKOUT / folder).as_posix()}"
        for folder, place in PLACES_IN_WHEEL.items()
        for path in (CHECKOUT / folder).rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        return sorted(wanted - set(archive.namelist()))


def install(wheel: Path, home: Path) -> Path:
    """Returns the new environment's folder of commands."""
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", vars={"base": str(home), "platbase": str(home)})
    commands = Path(paths["scripts"])
    Path(paths["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    run(commands / "python", "-m", "installer", wheel, folder=home)
    return commands


def check(scratch: Path) -> None:
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", scratch, CHECKOUT, folder=scratch)
    (wheel,) = scratch.glob("*.whl")
    if missing := missing_from(wheel):
        sys.exit(f"The wheel lacks {', '.join(missing)}")
    commands = install(wheel, scratch / "venv")
    for folder in run(commands / "python", "-c", WHERE_FROM, folder=scratch).splitlines():
        if not Path(folder).is_relative_to(scratch):
            sys.exit(f"The installed wheel uses {folder}, which is not its own")
    run(commands / "labmu", "demo", "lab", "--no-pdf", folder=scratch)
    reports = scratch / "lab" / "reports"
    if not (reports / "index.html").is_file() or not any(reports.glob("*/**/*.html")):
        sys.exit("The demo wrote no reports")
    run(commands / "labmu", "validate", "--only", "nordtest-ammonium", "--no-pdf", folder=scratch)
    if not any(scratch.glob("labmu-validation/*.html")):
        sys.exit("The validation wrote no report")
    print(f"{wheel.name} runs the demo and a validation case outside the checkout")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        check(Path(temporary).resolve())
