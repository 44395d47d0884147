"""What a layout is: a way to recognise a file, and to bring its columns under our names."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskengine.readers.cells import Cells
from riskengine.readers.grid import Grid
from riskengine.readers.numbers import cell_numbers


@dataclass(frozen=True)
class Layout:
    """One source's form of one table.

    ``signature`` lists the headings that a file must have, with ``|`` between alternatives; the
    first is one that no title holds. A file with any heading in ``unless`` is the user's own.
    ``test`` decides where headings cannot. A ``vendor`` writes vols and rates in known units, and
    ``date_order`` is its usual order, taken only where the file's dates allow either.
    """

    name: str
    table: str
    read: Callable[[Grid], Grid]
    signature: str = ""
    unless: str = ""
    test: Callable[[Grid], bool] | None = None
    vendor: bool = True
    date_order: str | None = None

    @property
    def headings(self) -> list[str]:
        return self.signature.replace("|", " ").split()

    @property
    def decisive(self) -> list[str]:
        return self.signature.partition(" ")[0].replace("|", " ").split()

    def fits(self, grid: Grid) -> bool:
        needed = (alternatives.split("|") for alternatives in self.signature.split())
        return (
            all(any(name in grid for name in names) for names in needed)
            and not any(name in grid for name in self.unless.split())
            and (self.test is None or self.test(grid))
        )


def unless_negative(grid: Grid, *names: str) -> Cells | None:
    """A column of vols in which a negative figure, such as -99.99, stands for none."""
    if (cells := grid.get(*names)) is None:
        return None
    values = cell_numbers(grid, cells, percent=True)
    return Cells(cells.label, np.where(values < 0, np.nan, values))


def occ_symbols(cells: Cells | None) -> Cells | None:
    """A column of option symbols, unless it holds the five-letter codes used before 2010."""
    return cells if cells and cells.matches("[0-9]{6}[CP][0-9]{8}$").all() else None
