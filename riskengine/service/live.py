"""The model being served, and the watch on the store for a newer one."""

import datetime as dt
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from riskengine.errors import RiskEngineError
from riskengine.market.source import MarketSource
from riskengine.model.calibrate import model_fingerprint, model_for, valuation_date
from riskengine.model.risk_model import RiskModel
from riskengine.progress import Progress, silent
from riskengine.service.desk import Desk
from riskengine.service.refusals import log
from riskengine.settings import Settings
from riskengine.store import Store

POLL_SECONDS = 1.0
RETRY_SECONDS = 30.0


@dataclass(frozen=True)
class State:
    """``status`` is ``ok``; ``waiting``, for a run on newer data; or ``failed``, to load one."""

    desk: Desk
    status: str = "ok"
    detail: str = ""


class LiveModel:
    """``state`` is replaced whole, and only once a new model has answered trial questions."""

    def __init__(self, store: Store, settings: Settings, progress: Progress = silent) -> None:
        self._store, self.settings = store, settings
        self._stamp, self._retry_at = "", 0.0
        self.state = State(_ready(model_for(store.snapshot(), None, settings, progress)))

    def refresh(self) -> None:
        """Look at the store once. Whatever goes wrong, the old model stays."""
        try:
            stamp = self._store.stamp()
            retry = self.state.status == "failed" and time.monotonic() >= self._retry_at
            if stamp == self._stamp and not retry:
                return
            self._stamp, self._retry_at = stamp, time.monotonic() + RETRY_SECONDS
            state = self._latest()
        except Exception as error:
            cause = str(error) if isinstance(error, RiskEngineError) else repr(error)
            state = replace(self.state, status="failed", detail=cause)
        if state != self.state:
            date = state.desk.model.date
            log.info("Serving the model of %s; status %s. %s", date, state.status, state.detail)
        self.state = state

    @contextmanager
    def watching(self) -> Iterator[None]:
        stop = threading.Event()

        def watch() -> None:
            while not stop.wait(POLL_SECONDS):
                self.refresh()

        threading.Thread(target=watch, name="model-watch", daemon=True).start()
        try:
            yield
        finally:
            stop.set()

    def _latest(self) -> State:
        source, desk = self._store.snapshot(), self.state.desk
        latest = valuation_date(source, None)
        date = self._newest_run(source, latest)
        if date is not None:
            desk = _ready(model_for(source, date, self.settings))
        if desk.model.fingerprint == model_fingerprint(source, latest, self.settings):
            return State(desk)
        return State(desk, "waiting", f"The store has newer data, up to {latest}, not yet run.")

    def _newest_run(self, source: MarketSource, latest: dt.date) -> dt.date | None:
        """The date of a model to replace ours. Data alone is not enough: it may be half loaded."""
        served = self.state.desk.model
        saved = [date for date in self._store.describe().models if date <= latest]
        if not saved or saved[-1] < min(served.date, latest):
            return None
        date = saved[-1]
        if date != served.date:
            # If that run had other settings than ours, ours are calibrated here.
            return date
        key = model_fingerprint(source, date, self.settings)
        rerun = key != served.fingerprint and source.recall("model", date, key) is not None
        return date if rerun else None


def _ready(model: RiskModel) -> Desk:
    desk = Desk(model)
    desk.warm()
    return desk
