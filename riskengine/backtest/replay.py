"""A whole period replayed, a stretch of dates at a time, on any workers."""

import copy
import datetime as dt
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskengine.arrays import SESSIONS_PER_YEAR, DateArray
from riskengine.backtest.day import MARGIN_FIGURES, replay_date
from riskengine.backtest.hedging import PNL_PARTS
from riskengine.backtest.stretches import FALLBACK_COLUMNS, Checkpoints, Stretch
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.pivot_history import PivotHistory
from riskengine.calibration.quote_days import cache_key
from riskengine.cluster import Cluster
from riskengine.instruments.calendar import add_sessions
from riskengine.market.memory import MarketData
from riskengine.market.schema import MARKET_TABLES
from riskengine.market.source import MarketSource
from riskengine.model.calibrate import model_fingerprint
from riskengine.progress import Progress
from riskengine.settings import Settings
from riskengine.workers import Threads, Workers

# Each stretch reads the price history anew, and a kill loses those under way.
_LONGEST_STRETCH, _SHORTEST_STRETCH, _STRETCHES_WANTED = 40, 5, 24


@dataclass(frozen=True)
class Replay:
    """Everything but the dates. ``variants`` share market states, so only their models differ."""

    source: MarketSource
    positions: pd.DataFrame
    variants: Mapping[str, Settings]
    hedge: bool
    pivot_history: PivotHistory | None = None

    @property
    def settings(self) -> Settings:
        return next(iter(self.variants.values()))

    def end(self, last_date: dt.date) -> dt.date:
        return add_sessions(last_date, self.settings.model.horizon)

    def fingerprint(self, last_date: dt.date) -> str:
        """A digest of the inputs, positions and settings of a period that ends on this date."""
        rows = pd.util.hash_pandas_object(self.positions.drop(columns="row"), index=False)
        positions = hashlib.sha256(np.sort(rows.to_numpy()).tobytes()).hexdigest()
        models = {
            name: model_fingerprint(self.source, self.end(last_date), settings)
            for name, settings in self.variants.items()
        }
        return cache_key(models, positions, self.hedge)

    def feeds(self, dates: Sequence[dt.date]) -> dict[str, Feeds]:
        """For each variant. Being shallow copies, they fit each date's market once between them."""
        feeds = Feeds(self.source, self.settings, dates[0], self.end(dates[-1]))
        if self.pivot_history is not None:
            feeds.pivot_history = self.pivot_history
        copies = {name: copy.copy(feeds) for name in self.variants}
        for name, settings in self.variants.items():
            copies[name].settings = settings
        return copies


def replay_period(
    replay: Replay,
    dates: DateArray,
    checkpoints: Checkpoints | None,
    workers: Workers,
    progress: Progress,
) -> Stretch:
    """All the dates, in order. Stretches that an earlier run finished are not done again."""
    days: list[dt.date] = dates.tolist()
    size = min(max(len(days) // _STRETCHES_WANTED, _SHORTEST_STRETCH), _LONGEST_STRETCH)
    stretches = [tuple(days[first : first + size]) for first in range(0, len(days), size)]
    done = {
        some: saved
        for some in stretches
        if checkpoints is not None and (saved := checkpoints.read(some)) is not None
    }
    if waiting := [some for some in stretches if some not in done]:
        shared = _shared(replay, waiting[0][0], waiting[-1][-1], workers, progress)
        progress("Backtest", sum(map(len, done)), len(days))
        for some, stretch in zip(waiting, workers.map(_stretch, shared, waiting), strict=True):
            if checkpoints is not None:
                checkpoints.write(some, stretch)
            done[some] = stretch
            progress("Backtest", sum(map(len, done)), len(days))
    return Stretch.joined([done[some] for some in stretches])


def _shared(
    replay: Replay, first: dt.date, last: dt.date, workers: Workers, progress: Progress
) -> Replay:
    """With past pivots fitted once for all, and with the data itself for workers without a disk."""
    source, settings, end = replay.source, replay.settings, replay.end(last)
    remote = isinstance(workers, Cluster) and not workers.shares_disk
    feeds = Feeds(source, settings, first, end, progress)
    pivot_history = feeds.fit_pivot_history(Threads() if remote else workers)
    if remote:
        model, quotes_from = settings.model, add_sessions(first, -settings.data.max_quote_age)
        history = max(model.floor_years * SESSIONS_PER_YEAR, model.window) + SESSIONS_PER_YEAR
        dated = {"chains": quotes_from, "surfaces": quotes_from}
        dated["closes"] = add_sessions(first, -history)
        source = MarketData(
            **{
                table: source.read(table, dated[table], end)
                if table in dated
                else source.read(table)
                for table in MARKET_TABLES
            }
        )
    return replace(replay, source=source, pivot_history=pivot_history)


def _stretch(replay: Replay, dates: Sequence[dt.date]) -> Stretch:
    variants = replay.feeds(dates)
    frames, fallbacks = [], []
    for date in dates:
        for name, feeds in variants.items():
            rows, notices = replay_date(feeds, replay.positions, date, replay.hedge)
            frames.append(rows.assign(setting=name, date=np.datetime64(date, "s")))
            cases = {(n.kind, n.symbol): n.message for n in sorted(notices, reverse=True)}
            day = date.isoformat()
            fallbacks += [(name, *case, 1, day, day, message) for case, message in cases.items()]
    outcome = ["pnl", *(PNL_PARTS if replay.hedge else [])]
    columns = ["setting", "date", "account", *MARGIN_FIGURES, *outcome, "earnings", "problem"]
    rows = pd.concat(frames, ignore_index=True).reindex(columns=columns)
    whole = Stretch(
        rows.astype({"problem": "str"}), pd.DataFrame(fallbacks, columns=FALLBACK_COLUMNS)
    )
    return Stretch.joined([whole])
