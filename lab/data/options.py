"""What a user can say about a file that the file does not say itself, and the limits on its size."""

from dataclasses import dataclass

from lab.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 200_000_000  # unpacked; a workbook is read a hundred times slower than a CSV file
MAX_ROWS = 20_000_000
MAX_COLUMNS = 1_000
MAX_GEARS = 100
MAX_PERIODS = 5_000
MAX_VALUES = 200_000_000  # series x periods x columns: 1.6 GB in memory
MAX_GAP_YEARS = 50  # a longer one is a mistyped year
MIN_CATCHES = 5  # periods with a positive catch
PERIODS_A_YEAR = (1, 2, 3, 4, 6, 12)


@dataclass(frozen=True)
class Options:
    """See `lab.data.read`."""

    indices: tuple[str, ...] = ()
    source: str | None = None
    gears: tuple[str, ...] = ()
    year: str | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: tuple[str, ...] = ()
    first_year: int | None = None
    per_year: int | None = None
    stock: str | None = None
    ignore: tuple[str, ...] = ()
    own_indices: bool = True  # whether a table's indices are fitted without being named
    holds: str = "catch"  # or "index": what a column is whose heading says nothing
    as_they_are: bool = False  # every column is kept as an unused one: the file holds SEs
    least_per_year: int = 1  # of the catch, so that a sparse index keeps its place within the year

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.per_year is not None and self.per_year not in PERIODS_A_YEAR:
            raise InputError(f"Periods a year must be one of {PERIODS_A_YEAR}, not {self.per_year!r}.")
        if self.first_year is not None and self.first_year not in range(10_000):
            raise InputError(
                f"The first year must be a whole number from 0 to 9999, not {self.first_year!r}."
            )


def check_limit(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{name} is too large: the limit is {limit:,} {what}, and it has {count:,} or more.")
