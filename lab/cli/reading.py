"""The options of every command that reads data. Each is named after its keyword in `lab.data.read`."""

from typing import Annotated

from typer import Argument, Option

Data = Annotated[
    str,
    Argument(
        metavar="DATA",
        help="A CSV, TSV, xlsx or XSSA file, or a dataset: mhi, mhi-4gear, mhi-quarterly, albacore.",
    ),
]
Index = Annotated[
    list[str] | None,
    Option(
        "--index",
        metavar="NAME|FILE|none",
        help="An index to fit, or a file of them; repeatable. By default, the columns headed as indices.",
    ),
]
IndexSE = Annotated[
    list[str] | None,
    Option(
        "--index-se", metavar="FILE", help="SEs of the log indices, a column for each, as JABBA has them."
    ),
]
Stock = Annotated[
    str | None, Option("--stock", metavar="NAME", help="The column of stocks, if it has an unusual name.")
]
Ignore = Annotated[
    list[str] | None, Option("--ignore", metavar="NAME", help="A column to leave out; repeatable.")
]
Source = Annotated[
    str | None, Option("--source", metavar="NAME", help="The column or region that supplies immigrants.")
]
Gears = Annotated[
    list[str] | None,
    Option("--gear", metavar="NAME", help="A column of catch; repeatable. No other is then catch."),
]
Year = Annotated[
    str | None, Option("--year", metavar="NAME", help="The column of years, if it has an unusual name.")
]
Sheet = Annotated[
    str | None, Option("--sheet", metavar="NAME|N", help="A workbook's sheet, by name or by number from 1.")
]
Decimal = Annotated[
    str | None, Option("--decimal", metavar=".|,", help="The decimal mark, where the numbers leave it open.")
]
Encoding = Annotated[
    str | None, Option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1252.")
]
Missing = Annotated[
    list[str] | None,
    Option(
        "--missing", metavar="TEXT", help="Another spelling of a missing value, such as -999; repeatable."
    ),
]
FirstYear = Annotated[
    int | None,
    Option("--first-year", metavar="YEAR", help="The first year of an XSSA file. By default, 1952."),
]
PerYear = Annotated[
    int | None, Option("--per-year", metavar="N", help="Periods a year, where the file leaves it open.")
]
