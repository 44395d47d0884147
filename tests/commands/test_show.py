from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from riskengine.commands.context import Context
from riskengine.commands.show import show_table, show_text


def shown(width, show, *arguments, terminal=True):
    context = Context({"json_output": False}, None)
    context.console = Console(width=width, force_terminal=terminal, color_system=None)
    with context.console.capture() as capture:
        show(context, *arguments)
    return capture.get()


@given(
    width=st.integers(50, 130),
    name=st.text("abc-", min_size=1, max_size=21),
    amounts=st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=12),
)
def test_a_table_fits_the_terminal_with_every_name_and_figure_whole(width, name, amounts):
    row = [name, *(f"{amount:,}" for amount in amounts)]
    headings = ["Account", *(f"Total requirement {i}" for i in range(len(amounts)))]
    text = shown(width, show_table, "Title", headings, [row])
    assert max(map(len, text.splitlines())) <= width
    assert set(row) | {"requirement"} <= set(text.split())


def test_long_text_wraps_between_words_in_its_column():
    why = "no close or quote up to that date, and nothing to stand in for one " * 2
    text = shown(60, show_table, "", ["Position", "Why"], [["AAPL261218P00300000", why]], 2)
    assert max(map(len, text.splitlines())) <= 60
    assert text.split()[-len(why.split()) :] == why.split()


def test_a_notice_wraps_on_a_terminal_and_is_one_line_in_a_log():
    notice = "- BRK-B: a prior stands in for thirty-five days"
    assert (
        shown(36, show_text, notice, "  ") == "- BRK-B: a prior stands in for\n  thirty-five days\n"
    )
    assert shown(36, show_text, notice, "  ", terminal=False) == notice + "\n"
