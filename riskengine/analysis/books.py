"""Books cut down to one account, and joined with their trades."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskengine.margin.book import Book, distinct_terms, in_repricing_order


def one_account(book: Book, name: str) -> Book:
    """That account's holdings, and only their contracts. It may hold nothing."""
    if book.accounts == (name,):
        return book
    number = book.accounts.index(name) if name in book.accounts else -1
    own = book.where(book.account == number)
    used, contract = np.unique(own.contract, return_inverse=True)
    return replace(
        own,
        accounts=(name,),
        contracts=book.contracts.iloc[used].reset_index(drop=True),
        account=np.zeros_like(own.account),
        contract=contract,
        unpriced={name: book.unpriced[name]} if name in book.unpriced else {},
    )


def combined(book: Book, trades: Book) -> Book:
    """One netted book, as if both had come in one table. Nothing is valued again."""
    accounts = sorted({*book.accounts, *trades.accounts})
    known = pd.Index(accounts, dtype="str")
    both = (book, trades)
    account = np.concatenate([known.get_indexer(pd.Index(b.accounts))[b.account] for b in both])
    contracts, place = _all_contracts(book.contracts, trades.contracts)
    contract = place[np.concatenate([book.contract, trades.contract + len(book.contracts)])]
    collateral = np.concatenate([book.collateral, trades.collateral])
    key = (contract * len(accounts) + account) * 2 + collateral
    _, first, holding = np.unique(key, return_index=True, return_inverse=True)
    quantity = np.bincount(holding, np.concatenate([book.quantity, trades.quantity]))
    unpriced = {
        name: tuple(sorted({entry for b in both for entry in b.unpriced.get(name, ())}))
        for name in {*book.unpriced, *trades.unpriced}
    }
    return Book(
        accounts=tuple(accounts),
        contracts=contracts,
        account=account[first],
        contract=contract[first],
        quantity=quantity.astype(np.float64),
        collateral=collateral[first],
        unpriced=unpriced,
        misdated=book.misdated,
    )


def _all_contracts(held: pd.DataFrame, traded: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Both tables' contracts, each once, and where the rows of one and then the other went."""
    if not len(held) or not len(traded):
        contracts = held if len(held) else traded
        return contracts, np.arange(len(contracts))
    stacked = pd.concat([held, traded], ignore_index=True)
    same = np.arange(len(stacked))
    # Only contracts of one name can be the same, which spares comparing the terms of them all.
    near = np.flatnonzero(stacked["contract"].isin(traded["contract"].tolist()))
    if len(near) > len(traded):
        term = distinct_terms(stacked.iloc[near])[1]
        same[near] = near[np.unique(term, return_index=True)[1]][term]
    kept, place = np.unique(same, return_inverse=True)
    contracts, order = in_repricing_order(stacked if len(kept) == len(same) else stacked.iloc[kept])
    return contracts, order[place]
