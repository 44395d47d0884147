"""The errors that users see. Each knows the exit code of the command that meets it."""


class RiskEngineError(Exception):
    """The work could not finish, and nothing was lost: a full disk, a locked store."""

    exit_code = 1


class InputError(RiskEngineError, ValueError):
    """Input was refused, and nothing changed. ``row`` counts as the user's editor does."""

    exit_code = 2

    def __init__(
        self,
        cause: str,
        file: str | None = None,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        self.cause, self.file, self.row, self.column = cause, file, row, column
        place = [
            file,
            None if row is None else f"row {row}",
            None if column is None else f"column {column}",
        ]
        where = ", ".join(part for part in place if part)
        super().__init__(f"{where}: {cause}" if where else cause)
