"""Store a small synthetic lab as this release writes it: `python tests/releases/make_lab.py`.

Every later release must open it. `test_stored_labs.py` holds each stored lab to the figures of these rows.
"""

import sys
import tarfile
import tempfile
from pathlib import Path

from labmu import __version__

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from faults.scenes import MARCH, figures, succeed  # noqa: E402
from labs import write_lab  # noqa: E402
from small_lab import rounds, runs  # noqa: E402

SETTINGS = {
    "lab.toml": 'name = "Synthetic lab"\ntimezone = "Europe/Berlin"\n',
    "methods/lead.toml": 'method = "Lead"\n',
}
BY = ("--by", "QA manager")


def write_history(root):
    outlier = runs()[0] | {"date": "2025-03-21", "value": 120}
    sample = {"date": "2025-03-25", "method": "Lead", "analyte": "Pb", "sample": "S1", "value": 80, "unit": "µg/L"}
    lab = write_lab(root, SETTINGS, qc=[*runs(), outlier], pt=rounds(), samples=[sample])
    succeed("run", lab, *MARCH, "--no-pdf")
    [slip] = [row["result_id"] for row in figures(lab)["qc"] if row["value"] == 120]
    succeed("exclude", lab, slip, *BY, "--reason", "Wrong vial")
    succeed("event", lab, "--method", "Lead", "--date", "2025-03-10", "--factor", "staff", *BY)
    succeed("run", lab, *MARCH)
    succeed("approve", lab, "--method", "Lead", *BY, "--reason", "Read and agreed")


def portable(member):
    """Dagster's history names folders of this machine, and no figure rests on it."""
    if member.name.startswith("lab/derived/dagster") or member.name.endswith(".lock"):
        return None
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def main():
    target = HERE / f"lab-{__version__}.tar.xz"
    if target.exists():
        sys.exit(f"{target.name} exists, and a stored lab is never made again. Raise the version first.")
    with tempfile.TemporaryDirectory() as folder:
        write_history(Path(folder) / "lab")
        with tarfile.open(target, "w:xz") as archive:
            archive.add(Path(folder) / "lab", "lab", filter=portable)
    print(f"Wrote {target}")


if __name__ == "__main__":
    main()
