"""One date's model under other settings. The quotes are fitted once, and nothing is saved."""

import copy
import datetime as dt
from dataclasses import replace
from functools import cache
from typing import Any, cast

from pivots.scheme import SCHEMES
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.market_state import MarketState
from riskengine.calibration.slices import filled_notices
from riskengine.market.source import MarketSource
from riskengine.model.calibrate import calibrate_date
from riskengine.model.risk_model import RiskModel
from riskengine.progress import Progress
from riskengine.settings import Settings

FINEST = 12  # every other scheme's pivots are among these
_OF_THE_DRAWS = ("seed", "degrees_of_freedom")


class _Unsaved:
    """A source that keeps no result: a store holds few for each date, and the night's must stay."""

    def __init__(self, source: MarketSource) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def remember(self, *result: object) -> None:
        pass


class Variants:
    """``base`` is the model under ``settings``, and ``model`` gives one with a setting changed.

    With ``any_scheme`` the history is fitted at the finest scheme. Without, only the settings'
    own scheme is on offer, whose history a store may already hold.
    """

    def __init__(
        self,
        source: MarketSource,
        date: dt.date,
        settings: Settings,
        any_scheme: bool,
        progress: Progress,
    ) -> None:
        unsaved = cast(MarketSource, _Unsaved(source))
        finest = settings.changed(model={"pivots": FINEST}) if any_scheme else settings
        self._feeds, self._date = Feeds(unsaved, finest, date, date, progress), date
        self.base = self._calibrated(settings)

    def model(self, setting: str, value: object) -> RiskModel:
        settings = self.base.settings.changed(model={setting: value})
        if setting in _OF_THE_DRAWS:
            return replace(self.base, settings=settings)
        return self._calibrated(settings)

    def _calibrated(self, settings: Settings) -> RiskModel:
        finest, scheme = self._feeds, SCHEMES[settings.model.pivots]
        kept = [finest.scheme.points.index(point) for point in scheme.points]

        def market(date: dt.date) -> MarketState:
            state = finest.market(date)
            whole = state.surfaces
            surfaces = replace(whole, pivots=whole.pivots[:, kept], filled=whole.filled[:, kept])
            # These count the finest scheme's pivots.
            notices = [n for n in state.notices if n.kind != "filled-pivots"]
            notices += filled_notices(whole.underlyings.index, surfaces.filled, scheme)
            return replace(state, surfaces=surfaces, notices=tuple(notices))

        past = finest.pivot_history
        feeds = copy.copy(finest)
        feeds.settings, feeds.scheme, feeds.market = settings, scheme, cache(market)
        feeds.pivot_history = replace(
            past, log_vols=past.log_vols[:, :, kept], filled=past.filled[:, :, kept]
        )
        return calibrate_date(feeds, self._date)
