"""Reading speed, beside pandas reading the same file with no validation or symbol parsing."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import islice, product
from pathlib import Path
from string import ascii_uppercase

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from riskengine.instruments.symbols import option_symbols
from riskengine.readers import read_table


def simulated_quotes(count: int) -> pd.DataFrame:
    """One day's chains: 400 contracts on each underlying."""
    random, row = np.random.default_rng(0), np.arange(count)
    names = islice(product(ascii_uppercase, repeat=4), count // 400 + 1)
    tickers = np.array(["".join(letters) for letters in names], object)
    bid = random.exponential(8, count).round(2)
    return pd.DataFrame(
        {
            "date": np.datetime64("2026-07-31"),
            "underlying": tickers[row // 400],
            "underlying_price": 100 + row // 400 / 100,
            "expiry": np.datetime64("2026-08-21") + 28 * (row // 50 % 8),
            "strike": 70 + 2.5 * (row // 2 % 25),
            "right": np.array(["C", "P"], object)[row % 2],
            "bid": bid,
            "ask": (bid + 0.1).round(2),
            "implied_vol": random.uniform(0.1, 0.9, count).round(4),
            "volume": random.poisson(20, count),
            "open_interest": random.poisson(900, count),
        }
    )


def simulated_positions(quotes: pd.DataFrame, count: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    terms = (quotes[name] for name in ("underlying", "expiry", "strike", "right"))
    return pd.DataFrame(
        {
            "account": (np.arange(count) // 250).astype(str),
            "symbol": random.choice(option_symbols(*terms), count),
            "quantity": random.integers(-50, 50, count),
        }
    )


def write_csv(frame: pd.DataFrame, path: Path) -> Path:
    dates = {name: pa.array(frame[name], pa.date32()) for name in frame.select_dtypes("datetime")}
    table = pa.table({name: dates.get(name, frame[name]) for name in frame.columns})
    csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))
    return path


def cpu_seconds(work: Callable[[], object], repeats: int) -> float:
    """The least of several runs, over all threads."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    quotes = simulated_quotes(1_000_000)
    book = simulated_positions(quotes, 2_500_000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        quotes.to_parquet(parquet := folder / "chains.parquet")
        cases = [
            ("1,000,000 quotes, CSV", "chains", write_csv(quotes, folder / "chains.csv"), 2),
            ("1,000,000 quotes, Parquet", "chains", parquet, 2),
            ("2,500,000 positions, CSV", "positions", write_csv(book, folder / "all.csv"), 1),
            ("25,000 positions, CSV", "positions", write_csv(book[:25_000], folder / "few.csv"), 5),
        ]
        print(f"{'CPU seconds':28}{'riskengine':>12}{'pandas':>9}{'ratio':>7}")
        for label, table, path, repeats in cases:
            ours = cpu_seconds(partial(read_table, table, path), repeats)
            plain = pd.read_parquet if path == parquet else pd.read_csv
            theirs = cpu_seconds(partial(plain, path), repeats)
            print(f"{label:28}{ours:12.3f}{theirs:9.3f}{ours / theirs:7.1f}")
    rows = book[:20].to_dict("records")
    for label, source in (("data frame", book[:20]), ("list of rows", rows)):
        seconds = cpu_seconds(partial(read_table, "positions", source), 20)
        print(f"{'20 positions, ' + label:28}{seconds:12.4f}")


if __name__ == "__main__":
    main()
