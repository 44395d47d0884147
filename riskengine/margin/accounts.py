"""The one path from a book to its accounts' margins."""

from typing import Any

from riskengine.margin.book import Book
from riskengine.margin.charges import stans_charges
from riskengine.margin.fallbacks import account_fallbacks
from riskengine.margin.profile import DRIVERS, risk_profiles
from riskengine.margin.results import AccountMargin, MarginResult
from riskengine.margin.source import RiskSource
from riskengine.margin.tally import CONCENTRATED, tally_book
from riskengine.progress import Progress, silent
from riskengine.workers import Workers


def margin_book(
    book: Book,
    source: RiskSource,
    *,
    profiles: bool = False,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> MarginResult:
    """Reprice the book and charge each account. ``profiles`` adds what a report shows."""
    figures: list[dict[str, Any]] = []
    for tally in tally_book(book, source, DRIVERS if profiles else CONCENTRATED, workers, progress):
        charges = {name: values.tolist() for name, values in vars(stans_charges(tally)).items()}
        if profiles:
            charges["profile"] = risk_profiles(tally)
        figures += [
            dict(zip(charges, row, strict=True)) for row in zip(*charges.values(), strict=True)
        ]
    return margin_result(book, source, "stans", figures)


def margin_result(
    book: Book, source: RiskSource, rules: str, figures: list[dict[str, Any]]
) -> MarginResult:
    """Join each account's charges with its values, unpriced positions and fallbacks."""
    values = book.values
    market_value = book.by_account(values * ~book.collateral)
    collateral = book.by_account(values * book.collateral)
    fallbacks = account_fallbacks(book, source)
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
