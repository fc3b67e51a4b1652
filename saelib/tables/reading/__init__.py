"""Read untidy files: formats gives the cells, layout finds the table, totals and table clean and type it."""

from saelib.tables.reading.table import Table, open_table, read_table

__all__ = ["Table", "open_table", "read_table"]
