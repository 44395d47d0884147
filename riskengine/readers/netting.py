"""Rows of positions that would be added up, or left out, although their owner did not mean it."""

import re

import numpy as np
import pandas as pd

from riskengine.readers.cells import Cells
from riskengine.readers.grid import Grid, key

AS_OF = "as_of as_of_date business_date cob_date position_date report_date statement_date"
_OWNER = "^(fund|entity|trader|desk|owner|member|firm)(name|id|code)?$|acc(oun)?t|portfolio|client"
_OF_A_FIGURE = r"%|percent|pct|weight|value"


def refuse_account_sections(whole: Grid, holdings: Grid) -> None:
    """Without a column of accounts, those named on rows of their own would be netted as one."""
    if len(holdings):
        first = whole.columns[0]
        between = (whole.rows > holdings.rows[0]) & (whole.rows < holdings.rows[-1])
        named = first.matches(r"^(account|acct|portfolio)\b") & ~first.matches("total")
        if (named := named & between).any():
            cause = "seems to start another account; name each row's in a column account"
            whole.refuse(named & ~np.isin(whole.rows, holdings.rows), first, cause)


def note_unused_owners(whole: Grid, holdings: Grid) -> None:
    """Where no row has an account, a column such as ``Fund`` may be what names them."""
    if "account" in holdings and not holdings["account"].blank().all():
        return
    for cells in whole.columns:
        if re.search(_OWNER, key(cells.label)) and not re.search(_OF_A_FIGURE, cells.label.lower()):
            held = cells.take(np.isin(whole.rows, holdings.rows)).as_text()
            if len(held.values) > 1:
                whole.origin.notice(
                    "unused-column",
                    f"column {cells.label} is not used, so all rows are netted in one account; "
                    "if it names accounts, head it account",
                )


def snapshot_dates(grid: Grid, *holding: Cells | None) -> Cells | None:
    """A column such as ``As Of``, if a holding is listed under several of its dates.

    Otherwise it only says when the file or a price was made, and must not hold rows back.
    """
    if (stamps := grid.get(*AS_OF.split())) is None:
        return None
    columns = [cells.as_text().codes for cells in (stamps, *holding) if cells]
    listed = pd.DataFrame(dict(enumerate(columns))).drop_duplicates()
    if not listed.drop(columns=0).duplicated().any():
        return None
    grid.note_meaning(stamps, "the date of the positions")
    return stamps


def note_trade_dates(grid: Grid, frame: pd.DataFrame) -> None:
    """In a list of purchases few holdings come again, and only the last day's would be held."""
    if "date" not in grid or frame["date"].nunique() < 2:
        return
    latest = frame.groupby("account")["date"].transform("max")
    holdings = pd.MultiIndex.from_frame(frame[["account", "symbol"]])
    earlier = holdings[frame["date"] < latest].unique()
    dropped = ~earlier.isin(holdings[frame["date"] == latest])
    if 2 * dropped.sum() > len(earlier):
        grid.origin.notice(
            "dated-positions",
            f"each date's rows replace the account's earlier ones, so {dropped.sum():,} earlier "
            f"holding(s) count as closed; if column {grid['date'].label} gives the dates of "
            "trades, head it trade_date",
        )
