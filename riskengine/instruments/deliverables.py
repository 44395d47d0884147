"""What an adjusted option delivers, written as ``100 XYZ + 25 ABC + $150.50``."""

import re
from dataclasses import dataclass

from riskengine.instruments.symbols import canonical_ticker

_AMOUNT = r"([0-9]{1,3}(?:,[0-9]{3})+(?:\.[0-9]+)?|[0-9]*\.?[0-9]+)"
# CASH and USD are real tickers, so only a dollar sign marks money.
_CASH = re.compile(rf"\$ ?{_AMOUNT}(?: CASH)?|{_AMOUNT} \$USD")
_SHARES = re.compile(rf"{_AMOUNT} (?:SHARES? (?:OF )?)?([A-Z][A-Z0-9./-]*)")


@dataclass(frozen=True)
class Deliverable:
    """One contract's shares by ticker, in the order written, and its dollars."""

    shares: dict[str, float]
    cash: float


def parse_deliverable(text: str) -> Deliverable | None:
    """None if any part of the text is not understood."""
    shares: dict[str, float] = {}
    cash = 0.0
    for written in re.split(r"[+;]|, ", text.upper()):
        part = " ".join(written.split())
        if money := _CASH.fullmatch(part):
            cash += float((money[1] or money[2]).replace(",", ""))
        elif (stock := _SHARES.fullmatch(part)) and (count := float(stock[1].replace(",", ""))):
            ticker = canonical_ticker(stock[2])
            shares[ticker] = shares.get(ticker, 0.0) + count
        else:
            return None
    return Deliverable(shares, cash)
