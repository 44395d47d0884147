"""Pages that work offline, and files for spreadsheets."""
