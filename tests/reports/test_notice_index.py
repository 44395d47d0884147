from dataclasses import replace

from riskengine.notices import Notice
from riskengine.reports.notice_index import NoticeIndex

STALE = Notice("BBB", "stale-price", "The price is old.")
PRIOR = Notice("AAA", "prior-pivots", "A prior is used.")
OTHER = replace(PRIOR, symbol="CCC")


def test_equal_notices_are_held_once_and_each_account_finds_its_own():
    accounts = [(replace(STALE), PRIOR), (), (OTHER, PRIOR)]
    index = NoticeIndex.of((STALE, PRIOR), accounts)
    notices = [Notice(**row) for row in index.table.to_dict("records")]
    assert notices == [PRIOR, OTHER, STALE]
    assert [{notices[row] for row in rows} for rows in index.of_accounts] == [*map(set, accounts)]


def test_kinds_count_their_symbols_and_accounts():
    kinds = NoticeIndex.of((STALE,), [(PRIOR,), (OTHER, PRIOR)]).kinds()
    assert [(k.name, k.symbols, k.accounts, k.about_data) for k in kinds] == [
        ("prior-pivots", 2, 2, False),
        ("stale-price", 1, 0, True),
    ]


def test_no_notices():
    index = NoticeIndex.of((), [()])
    assert index.kinds() == []
    assert [len(rows) for rows in index.of_accounts] == [0]
