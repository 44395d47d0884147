"""Load time and peak memory, from a Parquet file of quotes into a new store, at several sizes.

    python -m bench.loading [MILLIONS_OF_QUOTES ...]

Each size runs in a fresh process. A day has 1 million quotes, so larger files hold more days.
"""

import argparse
import datetime as dt
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from riskengine.instruments.calendar import add_sessions
from riskengine.readers import read_table
from riskengine.store import Store

QUOTES_A_DAY = 1_000_000
FIRST_DAY = dt.date(2026, 3, 2)


def quotes(day: dt.date, count: int, rng: np.random.Generator) -> pa.Table:
    """Calls and puts at 14 strikes and 4 expiries a name. The prices are noise."""
    row = np.arange(count)
    name, expiry, strike = row // 112, row // 28 % 4, row // 2 % 14
    tickers = ["".join(chr(65 + n // 26**i % 26) for i in range(4)) for n in range(name[-1] + 1)]
    bid = rng.uniform(0.05, 20, count).round(2)
    frame = {
        "date": np.full(count, np.datetime64(day, "s")),
        "underlying": pd.array(tickers, "str")[name],
        "expiry": np.datetime64("2026-06-19", "s") + expiry * np.timedelta64(91, "D"),
        "strike": 70 + 5.0 * strike,
        "right": pd.array(["C", "P"], "str")[row % 2],
        "bid": bid,
        "ask": (bid + 0.05).round(2),
        "implied_vol": rng.uniform(0.1, 0.9, count).round(4),
        "underlying_price": rng.uniform(90, 110, len(tickers)).round(2)[name],
        "volume": rng.integers(0, 500, count),
        "open_interest": rng.integers(0, 5000, count),
    }
    return pa.Table.from_pandas(pd.DataFrame(frame))


def write_quotes(path: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    with pq.ParquetWriter(path, quotes(FIRST_DAY, 1, rng).schema) as writer:
        for day, done in enumerate(range(0, count, QUOTES_A_DAY)):
            size = min(QUOTES_A_DAY, count - done)
            writer.write_table(quotes(add_sessions(FIRST_DAY, day), size, rng))


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def measure(file: Path) -> dict[str, float]:
    """CPU seconds of each step, and the memory that the load adds to the process's peak."""
    store, at_rest = Store(file.with_name("store")), peak_megabytes()
    times = [time.process_time()]
    frame = read_table("chains", file).frame
    times.append(time.process_time())
    added = store.add({"chains": frame}).total.added
    times.append(time.process_time())
    memory = peak_megabytes() - at_rest
    store.snapshot().read("chains", FIRST_DAY, FIRST_DAY)
    times.append(time.process_time())
    parse, write, read = np.diff(times)
    return {
        "quotes": added,
        "read file, s": parse,
        "add to store, s": write,
        "load, s": parse + write,
        "peak, MB": memory,
        "on disk, MB": store.describe().bytes / 1e6,
        "read a day, s": read,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("millions", nargs="*", type=float, default=[1, 3, 10])
    results = []
    spawn = multiprocessing.get_context("spawn")
    for millions in parser.parse_args().millions:
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh,
        ):
            file = Path(folder) / "quotes.parquet"
            fresh.submit(write_quotes, file, round(millions * 1e6)).result()
            results.append(fresh.submit(measure, file).result())
    table = pd.DataFrame(results)
    print(table.round(2).to_string(index=False))
    growth = table.iloc[-1] / table.iloc[0]
    print(
        f"{growth['quotes']:.1f} times the quotes take {growth['load, s']:.1f} times the CPU time "
        f"and {growth['peak, MB']:.1f} times the memory."
    )


if __name__ == "__main__":
    main()
