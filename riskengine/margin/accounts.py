"""The one path from a book to its accounts' margins."""

from collections.abc import Iterator
from typing import Any

from riskengine.margin.book import Book
from riskengine.margin.charges import Charges, concentrated, scenario_charges
from riskengine.margin.fallbacks import account_fallbacks
from riskengine.margin.liquidation import liquidation_costs
from riskengine.margin.profile import DRIVERS, risk_profiles
from riskengine.margin.results import AccountMargin, MarginResult
from riskengine.margin.source import RiskSource
from riskengine.margin.tally import CONCENTRATED, tally_book
from riskengine.margin.tims import tims_contributions
from riskengine.margin.tims_grid import with_grid
from riskengine.margin.wrong_way import wrong_way
from riskengine.progress import Progress, silent
from riskengine.settings.rules import checked_rules
from riskengine.workers import Workers


def margin_book(
    book: Book,
    source: RiskSource,
    rules: str = "stans",
    *,
    profiles: bool = False,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> MarginResult:
    """Reprice the book and charge each account. ``profiles`` adds what a report shows."""
    if checked_rules(rules) == "tims":
        return tims_result(with_grid(book, source), source)
    return scenario_results(book, source, (rules,), profiles, workers, progress)[0]


def scenario_results(
    book: Book,
    source: RiskSource,
    rule_sets: tuple[str, ...],
    profiles: bool = False,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> list[MarginResult]:
    """The margins under ``stans`` or ``occ`` or both, from one repricing."""
    keep = DRIVERS if profiles else CONCENTRATED
    if "occ" in rule_sets:
        # Every index may rank above the two groups that count.
        keep += sum(map(source.is_index, book.contracts["group"].unique().tolist()))
    figures: dict[str, list[dict[str, Any]]] = {rules: [] for rules in rule_sets}
    for tally in tally_book(book, source, keep, workers, progress):
        shown: dict[str, list[Any]] = {"profile": risk_profiles(tally)} if profiles else {}
        shown["wrong_way"] = wrong_way(book, source, len(figures[rule_sets[0]]), tally.pnl)
        for rules in rule_sets:
            apart = [concentrated(ranked, rules, source) for ranked in tally.worst]
            figures[rules] += by_account(scenario_charges(tally.totals, apart, rules), **shown)
    return [margin_result(book, source, rules, figures[rules]) for rules in rule_sets]


def tims_result(book: Book, source: RiskSource) -> MarginResult:
    """The margins of a book that ``with_grid`` has repriced."""
    margins = book.by_account(tims_contributions(book, source.settings.tims)).tolist()
    figures = [{"initial_margin": max(margin, 0.0)} for margin in margins]
    return margin_result(book, source, "tims", figures)


def by_account(charges: Charges, **others: list[Any]) -> Iterator[dict[str, Any]]:
    """Each account's figures, by name."""
    columns = {name: values.tolist() for name, values in vars(charges).items()} | others
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def margin_result(
    book: Book, source: RiskSource, rules: str, figures: list[dict[str, Any]]
) -> MarginResult:
    """Join each account's charges with its values, unpriced positions and fallbacks."""
    values = book.values
    market_value = book.by_account(values * ~book.collateral)
    collateral = book.by_account(values * book.collateral)
    fallbacks = account_fallbacks(book, source)
    if source.settings.liquidation.charge:
        costs, assumed = liquidation_costs(book, source.date, source.settings)
        figures = [own | {"liquidation": c} for own, c in zip(figures, costs.tolist(), strict=True)]
        fallbacks = [(*more, *own) for more, own in zip(assumed, fallbacks, strict=True)]
    accounts = (
        AccountMargin(
            account=name,
            market_value=float(market_value[i]),
            collateral=float(collateral[i]),
            unpriced=book.unpriced.get(name, ()),
            fallbacks=fallbacks[i],
            **figures[i],
        )
        for i, name in enumerate(book.accounts)
    )
    return MarginResult(
        source.date, source.as_of, rules, tuple(accounts), source.settings, source.fingerprint
    )
