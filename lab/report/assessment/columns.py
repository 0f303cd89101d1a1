"""From a result's frame to a table to read. Its CSV file keeps every column and every digit."""

import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from lab.report.tables import MISSING, Table, number

if TYPE_CHECKING:
    from lab.diagnostics.results import Result

Column = str | tuple[str, Callable[[Any], str]]  # its heading, and how a value is shown
three = partial(number, digits=3)
_SENTENCE, _LINE = 45, 110  # characters


class Wrapped(Table):
    """In LaTeX, columns of sentences share half or more of the line, and do not run off the page."""

    def latex(self) -> str:
        longest = [max((len(str(cell)) for cell in cells), default=0) for _, cells in self.frame.items()]
        long = sum(length for length in longest if length > _SENTENCE)
        room = max(0.3, 0.9 - sum(length + 3 for length in longest if length <= _SENTENCE) / _LINE)

        def wrapped(match: re.Match[str]) -> str:
            return "".join(
                rf"p{{{room * length / long:.2f}\linewidth}}" if length > _SENTENCE else letter
                for letter, length in zip(match[0], longest, strict=True)
            )

        return re.sub(r"(?<=\\begin\{tabular\}\{)[lr]+", wrapped, super().latex())


def places(count: int) -> Callable[[float], str]:
    return lambda value: MISSING if pd.isna(value) else f"{round(value, count) + 0.0:.{count}f}"


def table_of(frame: pd.DataFrame, caption: str, note: str = "", /, **columns: Column) -> Table:
    shown = {}
    for name, column in columns.items():
        heading, show = (column, None) if isinstance(column, str) else column
        shown[heading] = frame[name] if show is None else frame[name].map(show)
    return Wrapped(pd.DataFrame(shown), caption, note, frame)


def refits(result: "Result") -> str:
    causes = ", ".join(
        f"{n} {status}" for status, n in result.statuses.items() if status != "converged" and n
    )
    if not result.refits:
        return ""
    converged = f"{result.refits - result.failed:,} of {result.refits:,} refits converged"
    return f"{converged} ({causes})." if causes else f"{converged}."
