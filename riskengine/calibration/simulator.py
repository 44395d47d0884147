"""Scenarios for any owner on demand, so that the whole market's are never held at once."""

from collections import OrderedDict
from threading import Lock

import numpy as np

from riskengine.arrays import Float32Array, IntArray
from riskengine.calibration.factor_model import PRICE, FactorModel
from riskengine.errors import InputError
from riskengine.settings.model import ModelSettings
from scenarios.draws import (
    common_draws,
    correlated_normals,
    historical_days,
    scale_and_bound,
    student_mixing,
)
from scenarios.keys import stream_keys
from scenarios.noise import normals

CACHE_BYTES = 96 << 20


class Simulator:
    """Joint moves of a model's factors. One instance may serve many threads."""

    def __init__(self, model: FactorModel, settings: ModelSettings) -> None:
        self.model, self.settings = model, settings
        self._terms = _terms(model, settings)
        seed, count = settings.seed, settings.scenarios
        if settings.distribution == "t":
            self._mixing = student_mixing(seed, settings.degrees_of_freedom, count)
        else:
            self._mixing = np.ones(count, dtype=np.float32)
        if settings.distribution != "historical":
            self._common = common_draws(model.correlation.basis, model.dates, seed, count)
        elif model.standardised.shape[1]:
            self._days = historical_days(model.dates, seed, settings.horizon, count)
        else:
            raise InputError("historical draws need a model calibrated with that distribution")
        self._recent: OrderedDict[int, Float32Array] = OrderedDict()
        self._recent_bytes = 0
        self._lock = Lock()

    def __reduce__(self) -> tuple[type["Simulator"], tuple[FactorModel, ModelSettings]]:
        """A worker gets the small model, and none of the draws."""
        return Simulator, (self.model, self.settings)

    def moves(self, owner: str) -> Float32Array:
        """Bounded moves over the horizon: (the owner's factors, scenarios), a new array.

        They are the same to the bit whatever else is asked for, or was selected from the model.
        """
        rows = self.model.rows(owner)
        size = rows.stop - rows.start
        block = int(self.model.correlation.block[rows.start])
        members = self.model.correlation.members(block)
        if len(members) == size:
            return self._draw(block)
        first = int(members.searchsorted(rows.start))
        return self._shared(block)[first : first + size].copy()

    def _shared(self, block: int) -> Float32Array:
        """A block of several owners, kept for a while since the others are likely to follow."""
        with self._lock:
            if block in self._recent:
                self._recent.move_to_end(block)
                return self._recent[block]
        moves = self._draw(block)
        with self._lock:
            if block not in self._recent:
                self._recent[block] = moves
                self._recent_bytes += moves.nbytes
            while self._recent_bytes > CACHE_BYTES and len(self._recent) > 1:
                self._recent_bytes -= self._recent.popitem(last=False)[1].nbytes
        return moves

    def _draw(self, block: int) -> Float32Array:
        members = self.model.correlation.members(block)
        if self.settings.distribution == "historical":
            draws = self._resampled(members)
        else:
            draws = self._normal(block, members)
        scale_and_bound(draws, self._mixing, self.settings.max_sds, self._terms[members])
        return draws

    def _normal(self, block: int, members: IntArray) -> Float32Array:
        model = self.model
        names = map("{} {}".format, model.owners[members].tolist(), model.labels[members].tolist())
        noise = normals(stream_keys(self.settings.seed, "factor", names), self.settings.scenarios)
        loadings, root = model.correlation.loadings[members], model.correlation.root(block)
        return correlated_normals(loadings, self._common, root, noise)

    def _resampled(self, members: IntArray) -> Float32Array:
        daily = self.model.standardised[members] / np.float32(np.sqrt(len(self._days)))
        draws: Float32Array = daily.take(self._days[0], axis=1)
        for days in self._days[1:]:
            draws += daily.take(days, axis=1)
        return draws


def _terms(model: FactorModel, settings: ModelSettings) -> Float32Array:
    """Each factor's sd, drift, lowest move and highest move: (factors, 4)."""
    price = model.labels == PRICE
    highest = np.log(np.where(price, settings.max_price_ratio, settings.max_vol_ratio))
    highest[model.absolute] = np.inf
    lowest = np.where(price, -np.inf, -highest)
    return np.column_stack([model.sd, model.drift, lowest, highest]).astype(np.float32)
