"""Books that clients sent, as rows or as a file. They are kept in memory, and only for a while."""

import hashlib
import re
import secrets
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
from pydantic_core import to_json

from riskengine.analysis.trades import trades_reading
from riskengine.errors import InputError
from riskengine.market.schema import empty
from riskengine.notices import Notice
from riskengine.readers import read_table
from riskengine.readers.reading import Reading
from riskengine.service.questions import BookQuestion, Row
from riskengine.service.recent import Recent
from riskengine.service.refusals import Refusal
from riskengine.settings.reading import ReadingSettings

MOST_BOOKS, MOST_BYTES = 32, 512 << 20
_WRITTEN_LINE = re.compile(rb"[+-]?[\d,.]+ +\S")


@dataclass(frozen=True)
class SentBook:
    """A canonical positions table, under a key that stands for its content."""

    key: str
    positions: pd.DataFrame
    notices: tuple[Notice, ...] = ()  # of rows; an upload's were in the answer to it

    @cached_property
    def accounts(self) -> list[str]:
        return sorted(self.positions["account"].unique())

    def only(self, account: str | None) -> "SentBook":
        if account is None or self.accounts == [account]:
            return self
        return replace(self, positions=self.positions[self.positions["account"] == account])


class Books:
    """They outlive a change of model. Uploads are kept apart, so that scripts cannot evict them."""

    def __init__(self, reading: ReadingSettings) -> None:
        self._reading = reading
        self._uploaded = Recent[SentBook](MOST_BOOKS, MOST_BYTES)
        self._listed = Recent[SentBook](MOST_BOOKS, MOST_BYTES)

    def upload(self, content: bytes, reading: ReadingSettings) -> dict[str, Any]:
        """Read a file in any known layout. Its key is random, so no other client can guess it."""
        read = _read(content, reading)
        if read.frame.empty:
            raise InputError("there are no positions in it", "positions")
        book = _kept(self._uploaded, SentBook(secrets.token_urlsafe(18), read.frame))
        counts = read.frame["account"].value_counts()
        return {
            "book": book.key,
            "layout": read.layout,
            "accounts": [{"account": a, "positions": int(counts[a])} for a in book.accounts],
            "skipped": [row._asdict() for row in read.skipped],
            "notices": [vars(notice) for notice in read.notices],
        }

    def of(self, question: BookQuestion) -> SentBook:
        if (question.positions is None) == (question.book is None):
            raise InputError("give either positions, or the key of a book from /v1/books")
        if question.positions is not None:
            return self._of_rows(question.positions)
        if (book := self._uploaded.get(question.book)) is None:
            raise Refusal(410, "that book is not held, or no longer; send it to /v1/books again")
        return book

    def _of_rows(self, rows: list[Row]) -> SentBook:
        key = hashlib.blake2b(to_json(rows)).hexdigest()
        if (book := self._listed.get(key)) is not None:
            return book
        if not rows:
            return SentBook(key, empty("positions"))
        read = read_table("positions", rows, self._reading)
        return _kept(self._listed, SentBook(key, read.frame, read.notices))


def _kept(books: Recent[SentBook], book: SentBook) -> SentBook:
    # A canonical row takes about this many bytes, and measuring it would cost a millisecond.
    return books.keep(book.key, book, 250 * len(book.positions))


def _read(content: bytes, reading: ReadingSettings) -> Reading:
    """A table, or else lines such as ``-100 SPY``, which have no headings."""
    try:
        return read_table("positions", content, reading)
    except InputError:
        if not _WRITTEN_LINE.match(content) or content.count(b"\n") > reading.limits.rows:
            raise
    lines = content.decode(errors="replace").rstrip().splitlines()
    try:
        return replace(trades_reading(lines, reading), layout="lines")
    except InputError as error:
        raise InputError(error.cause, "positions", error.row, error.column) from None
