"""Measure the detection and false-alarm rates of the flags, and the coverage of U, on seeded synthetic labs.

python benchmarks/rates.py [PART...]     the parts are the files rates_PART.py beside this one
"""

import importlib
import sys
from pathlib import Path


def main(parts: list[str]) -> None:
    known = [path.stem.removeprefix("rates_") for path in sorted(Path(__file__).parent.glob("rates_*.py"))]
    if unknown := set(parts) - set(known):
        sys.exit(f"There is no part {', '.join(sorted(unknown))}. Choose from: {', '.join(known)}.")
    for part in parts or known:
        print(f"\n{part}")
        for what, figure in importlib.import_module(f"rates_{part}").measure():
            print(f"  {what}: {figure}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
