"""The columns of one table while their roles are decided."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from lab.data import evidence, names
from lab.data.columns import Column
from lab.data.dataset import LEFT_OUT, Array
from lab.data.options import Options
from lab.errors import InputError

_SAMPLE = 64  # series that are enough to tell what a column holds


@dataclass
class Sheet:
    name: str
    columns: dict[str, Column]
    years: Array
    options: Options
    notes: list[str] = field(default_factory=list)
    total: str | None = None  # the column that the gears must add up to

    def open(self, *kinds: str) -> list[str]:
        """The columns of these kinds that have no role yet, and describe no other column."""
        return [
            name
            for name, column in self.columns.items()
            if not column.role and not column.meaning.detail and (not kinds or column.meaning.kind in kinds)
        ]

    def having(self, role: str) -> list[str]:
        return [name for name, column in self.columns.items() if column.role == role]

    def give(self, chosen: Iterable[str], role: str, reason: str) -> None:
        for name in chosen:
            self.columns[name].role, self.columns[name].reason = role, reason

    def sample(self, name: str) -> Array:
        return self.thinned(self.columns[name].values)

    def thinned(self, values: Array) -> Array:
        return values[:: -(-len(values) // _SAMPLE)]

    def adds_up(self, parts: Iterable[str], total: str) -> bool:
        return evidence.adds_up([self.sample(name) for name in parts], self.sample(total))

    def best_record(self, records: list[str]) -> str | None:
        """Of several records of one catch, the one to fit. The others are left out."""
        if not records:
            return None
        ranks = {name: self.columns[name].meaning.rank for name in records}
        best, *rest = sorted(
            records, key=lambda name: (ranks[name], self.columns[name].meaning.unit != "tonnes")
        )
        for name in rest:
            pair = self.sample(name), self.sample(best)
            if ranks[name] == ranks[best] and not (
                evidence.is_multiple(*pair) or np.array_equal(*pair, equal_nan=True)
            ):
                problem = f"{quoted([best, name])} seem to be two records of one catch, and they differ."
                raise self.unsure(problem, ("--ignore", [name]), ("--ignore", [best]))
        self.give(rest, LEFT_OUT, f"another record of '{best}'")
        return best

    def unsure(self, problem: str, *choices: tuple[str, list[str]]) -> InputError:
        """A refusal that offers each of these flags, with its columns."""
        offered = ", or ".join(names.flags(flag, columns) for flag, columns in choices if columns)
        return InputError(f"{self.name}: {problem} Give {offered}")


def quoted(columns: Iterable[str]) -> str:
    return ", ".join(f"'{name}'" for name in columns)
