"""The first release's name for `lab.report.rates`."""

from lab.report.rates import cross_table, dot_grid, line_grid, shares

__all__ = ["cross_table", "dot_grid", "line_grid", "shares"]
