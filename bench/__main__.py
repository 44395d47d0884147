"""Every speed and accuracy target in one run: python -m bench [DATA] [--work DIR]

DATA is a folder with ``us-2026/`` and ``rates.parquet``. Without it, the rows on real quotes are
left out. Run this on an idle machine.
"""

import argparse
import tempfile
from pathlib import Path

from bench import american_accuracy, eigenpairs, implied_vols, night, repricing, service, what_if
from bench.timing import show


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--work", type=Path, help="keep the simulated markets here, and reuse them")
    given = parser.parse_args()
    for measure in (repricing.measure, implied_vols.measure, eigenpairs.measure):
        show(measure())
    with tempfile.TemporaryDirectory() as scratch:
        if given.data is None:
            print("No data folder was given, so the rows on real quotes are left out.")
        else:
            store = what_if.loaded_store(given.data, Path(scratch))
            show(what_if.measure(given.data, store, Path(scratch)))
            show(service.measure(store))
            show(american_accuracy.measure(store, what_if.all_books(given.data)))
        show(night.measure(given.work or Path(scratch)))


if __name__ == "__main__":
    main()
