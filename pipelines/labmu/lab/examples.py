"""The guides' worked examples, which ship inside the package: each a lab folder, a budget or both."""

from pathlib import Path

from labmu.lab.errors import LabError

FOLDER = Path(__file__).resolve().parents[1] / "examples"
EXPECTED, BUDGET = "expected.json", "budget.toml"


def all_examples() -> list[Path]:
    return sorted(path for path in FOLDER.glob("[!._]*") if path.is_dir())


def example(name: str) -> Path:
    known = {path.name: path for path in all_examples()}
    if name.lower() not in known:
        raise LabError(f"There is no example {name!r}. Choose from: {', '.join(known)}.")
    return known[name.lower()]


def files_of(folder: Path) -> dict[str, bytes]:
    """By their path in the example."""
    paths = sorted(path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
