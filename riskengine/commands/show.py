"""Results as people read them on a terminal."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from textwrap import TextWrapper
from typing import TYPE_CHECKING

from riskengine.commands.context import Context
from riskengine.commands.widths import fit_columns, span
from riskengine.notices import Notice

if TYPE_CHECKING:
    from riskengine.margin.results import MarginResult

_HEADINGS = {
    "initial_margin": "Initial margin",
    "margin_change": "Change",
    "liquidation": "Liquidation",
    "total_requirement": "Total requirement",
    "excess": "Excess",
    "market_value": "Market value",
    "base": "Base",
    "dependence": "Dependence",
    "concentration": "Concentration",
    "var_99": "VaR 99%",
    "standard_error": "Std error",
}
_MOST_LINES = 12


def dollars(amount: float | None, signed: bool = False) -> str:
    return "" if amount is None else f"{round(amount):{'+' if signed else ''},}"


def plain(text: str) -> str:
    """Users' text without the control characters that would command a terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def show_table(
    context: Context,
    title: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    text_columns: int = 1,
) -> None:
    """Text on the left and figures on the right. A figure is never cut to fit the terminal."""
    from rich import box
    from rich.table import Table

    console = context.console
    cells = [[plain(cell) for cell in row] for row in rows]
    columns = [[row[i] for row in cells] for i in range(len(headings))]
    console.print(title, style="bold")
    for widths in fit_columns(headings, columns, text_columns, console.width):
        table = Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0), pad_edge=False, show_edge=False)
        table.width = span(widths)
        for i, width in widths.items():
            if i < text_columns:
                table.add_column(headings[i], width=width, overflow="fold")
            else:
                table.add_column(headings[i], width=width, justify="right")
        for row in cells:
            table.add_row(*(row[i] for i in widths))
        console.print(table, crop=False)
        console.print()


def show_text(context: Context, text: str, indent: str = "") -> None:
    """A paragraph, broken between words on a terminal, and kept on one line in a log."""
    console, lines = context.console, [plain(text)]
    if console.is_terminal:
        wrapper = TextWrapper(console.width, subsequent_indent=indent, break_on_hyphens=False)
        lines = wrapper.wrap(lines[0])
    console.print("\n".join(lines), soft_wrap=True)


def show_margins(
    context: Context, result: "MarginResult", changes: Mapping[str, float | None] | None = None
) -> None:
    """Accounts from the largest margin down, then what was left out, then the fallbacks."""
    ranked = sorted(result.accounts, key=lambda account: -account.initial_margin)
    figures = [{**a.figures(), "margin_change": (changes or {}).get(a.account)} for a in ranked]
    for row in figures:
        if not row["collateral"]:
            del row["excess"]
    shown = [name for name in _HEADINGS if any(row.get(name) is not None for row in figures)]
    rows = (
        [
            account.account + ("" if account.complete else " (incomplete)"),
            *(dollars(row.get(name), name == "margin_change") for name in shown),
        ]
        for account, row in zip(ranked, figures, strict=True)
    )
    title = f"Margin on {result.date} under {result.rules.upper()} rules, in dollars"
    show_table(context, title, ["Account", *(_HEADINGS[name] for name in shown)], rows)
    flags = [
        [a.account, flag.group, dollars(flag.value), dollars(flag.loss)]
        for a in ranked
        for flag in a.wrong_way or ()
    ]
    if flags:
        headings = ["Account", "Collateral", "Value", "Loss in the positions' worst 1%"]
        show_table(context, "Collateral that falls when the positions lose", headings, flags, 2)
    show_omissions(context, result)


def show_omissions(context: Context, result: "MarginResult") -> None:
    """Every unpriced position, and a digest of the fallbacks."""
    unpriced = [[a.account, u.symbol, u.reason] for a in result.accounts for u in a.unpriced]
    if unpriced:
        show_table(context, "Left out of the margin", ["Account", "Position", "Why"], unpriced, 3)
    show_notices(context, "Fallbacks", {n for a in result.accounts for n in a.fallbacks})


def show_notices(context: Context, title: str, notices: Iterable[Notice]) -> None:
    """Each notice if there are few, and else one of each kind with the other symbols it covers."""
    notices = sorted(notices, key=lambda notice: (notice.kind, notice.symbol))
    if not notices:
        return
    kinds: dict[object, list[Notice]] = defaultdict(list)
    for notice in notices:
        kinds[notice.kind if len(notices) > _MOST_LINES else notice].append(notice)
    abridged = " (--json lists each)" if len(kinds) < len(notices) else ""
    context.console.print(title + abridged, style="bold")
    for first, *rest in kinds.values():
        line = f"- {first.symbol}: {first.message}" if first.symbol else f"- {first.message}"
        if others := sorted({notice.symbol for notice in rest} - {first.symbol}):
            more = f" and {len(others) - 8:,} more" if len(others) > 8 else ""
            line += f" Likewise {', '.join(others[:8])}{more}."
        elif rest:
            line += f" And {len(rest):,} more of this kind."
        show_text(context, line, indent="  ")
