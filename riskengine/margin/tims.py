"""Customer portfolio margin: the worst loss on a grid of price moves, with offsets and a floor."""

import numpy as np
import pandas as pd

from riskengine.arrays import Float64Array, IntArray
from riskengine.margin.book import Book
from riskengine.margin.tims_grid import STEP_COLUMNS
from riskengine.settings.rules import TimsSettings

# Stands for an offset of zero, by which one cannot divide.
_TINY = 1e-12


def tims_contributions(book: Book, settings: TimsSettings) -> Float64Array:
    """Each holding's part of its account's margin, in dollars, for a book from ``with_grid``.

    A unit is what one requirement is found for: an underlying outside the groups, or all of an
    account's grouped indices together. Its holdings share the loss at its worst step, or else
    its minimum charge.
    """
    if not len(book.contract):
        return np.zeros(0)
    code, names = pd.factorize(book.contracts["grid_class"], sort=True)
    classes, held = np.unique(book.account * len(names) + code[book.contract], return_inverse=True)
    account, name = np.divmod(classes, len(names))
    changes: Float64Array = book.contracts[STEP_COLUMNS].to_numpy(dtype=np.float64)
    units = book.units
    steps = [np.bincount(held, units * step[book.contract]) for step in changes.T]
    pnl = np.stack(steps, axis=1, dtype=np.float64)

    group_of = {index: i for i, group in enumerate(settings.groups) for index in group.indices}
    group = np.array([group_of.get(index, -1) for index in names])[name]
    weight = _offset_weights(pnl, account, group, settings)
    unit = _numbered(account * (len(names) + 1) + np.where(group < 0, name + 1, 0))
    net = _sums(unit, weight * pnl)
    worst = net.argmin(axis=1)[unit[held]]
    losses = -weight[held, worst] * units * changes[book.contract, worst]

    minimums = _minimums(book, settings.minimum)
    floored = np.bincount(unit[held], minimums) >= -net.min(axis=1)
    return np.where(floored[unit[held]], minimums, losses)


def _offset_weights(
    pnl: Float64Array, account: IntArray, group: IntArray, settings: TimsSettings
) -> Float64Array:
    """How much of each class's P&L counts at each step.

    A group's gains, times its offset, cover its losses. Gains that this does not use up go on to
    cover other groups' losses, at the offset between groups.
    """
    weight = np.ones_like(pnl)
    if (rows := np.flatnonzero(group >= 0)).size:
        offset = np.array([each.offset for each in settings.groups])[group[rows], None]
        offset = np.maximum(offset, _TINY)
        within = np.where(pnl[rows] > 0, offset, 1)
        member = _numbered(account[rows] * len(settings.groups) + group[rows])
        spare = _sums(member, within * pnl[rows])[member] > 0
        weight[rows] = within * np.where(spare, settings.offset_between_groups / offset, 1)
    return weight


def _minimums(book: Book, minimum: float) -> Float64Array:
    """The least charge on each holding, once a contract's several holdings are netted."""
    contracts, units = book.contracts, book.units
    code, names = pd.factorize(contracts["contract"])
    same = _numbered(book.account * len(names) + code[book.contract])
    side = np.sign(np.bincount(same, units))[same]
    # A long option cannot lose more than it is worth.
    most = np.where(contracts["right"] != "", contracts["mark"], np.inf)[book.contract]
    rate = np.where(side > 0, np.minimum(minimum, most), minimum)
    return np.asarray(side * units * rate * contracts["minimum_charge"].to_numpy()[book.contract])


def _numbered(keys: IntArray) -> IntArray:
    return np.unique(keys, return_inverse=True)[1]


def _sums(number: IntArray, rows: Float64Array) -> Float64Array:
    return np.stack([np.bincount(number, column) for column in rows.T], axis=1).astype(np.float64)
