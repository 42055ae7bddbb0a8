"""Tables as people and instruments save them: CSV, TSV, aligned text and xlsx."""

from phasecycle.delimited.loading import parse_table, read_table
from phasecycle.delimited.table import Table, array_table

__all__ = ["Table", "array_table", "parse_table", "read_table"]
