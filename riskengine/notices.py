"""What a result says about itself: the fallbacks it took, and what it left out."""

from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Notice:
    """A fallback taken, or a doubt about the data.

    ``symbol`` is the underlying or contract concerned, and empty when all are. ``kind`` is a
    short, stable slug for scripts, such as ``stale-close``. ``message`` is a sentence for people.
    """

    symbol: str
    kind: str
    message: str


@dataclass(frozen=True, order=True)
class Unpriced:
    """A position left out of its account's margin."""

    symbol: str
    reason: str
