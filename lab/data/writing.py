"""Writes a dataset as a wide table that `read` gives back."""

import csv
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from lab.data import names
from lab.data.columns import Column
from lab.data.context import meanings
from lab.data.dataset import Array, Dataset
from lab.data.headings import CATCHES, FIELDS, meaning
from lab.data.options import Options
from lab.data.roles import SINGLE, decide
from lab.data.sheet import Sheet
from lab.data.table import heading
from lab.errors import InputError

_CHUNK = 4096  # series


def to_frame(dataset: Dataset) -> pd.DataFrame:
    """A row for each series and period: series, year, gears, indices, source, p_obs, effort, the unused.

    A name that would be misread carries its role, as in `index:region2`. SEs, dates and multipliers
    come last, under the names of their fields, as in `index_se:cpue`.
    """
    real = np.isfinite(dataset.years)
    labels = pd.Series(dataset.series).repeat(dataset.periods).reset_index(drop=True)
    whole = dataset.dt == 1 and not np.any(dataset.years[real] % 1)
    years = dataset.years[real].astype(np.int64 if whole else np.float64)
    columns = {name: values[real] for name, values in _columns(dataset).items()}
    return pd.DataFrame({"series": labels, "year": years, **columns}, copy=False)


def write(dataset: Dataset, path: str | os.PathLike[str]) -> None:
    """Writes `to_frame(dataset)` as CSV with every digit. An old file is replaced only by a whole one."""
    target = Path(path).expanduser()
    if target.suffix.lower() in (".xlsx", ".xls", ".parquet", ".gz", ".zip"):
        raise InputError(
            f"Data are written as CSV, so {target.name} would be misnamed. End the name in .csv."
        )
    if len(set(map(str, dataset.series))) < len(dataset):
        raise InputError("Two series have the same label, so they could not be told apart in a file.")
    try:
        if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
            _write(dataset, target)
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            _write(dataset, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def _write(dataset: Dataset, path: Path) -> None:
    columns = {"year": dataset.years, **_columns(dataset)}
    header = io.StringIO()
    quoting: Any = csv.QUOTE_ALL if set(";\t\r") & set("".join(columns)) else csv.QUOTE_MINIMAL
    csv.writer(header, lineterminator="\n", quoting=quoting).writerow(
        ["series", *map(names.as_text, columns)]
    )
    whole = all(isinstance(label, int | np.integer) for label in dataset.series)
    labels = np.array([label if whole else names.as_text(str(label)) for label in dataset.series])
    with path.open("wb") as file:
        file.write(header.getvalue().encode())
        for start in range(0, len(dataset), _CHUNK):
            rows = slice(start, start + _CHUNK)
            real = np.isfinite(dataset.years[rows])
            arrays = [labels[rows].repeat(real.sum(axis=1)), *(v[rows][real] for v in columns.values())]
            table = pa.table(
                [pa.array(each, from_pandas=True) for each in arrays], names=["series", *columns]
            )
            arrow_csv.write_csv(table, file, arrow_csv.WriteOptions(include_header=False))


def _columns(dataset: Dataset) -> dict[str, Array]:
    catch = {gear: dataset.catch[..., at] for at, gear in enumerate(dataset.gears)}
    fitted = [
        *(("catch", *gear) for gear in catch.items()),
        *(("index", *each) for each in dataset.indices.items()),
    ]
    rest = {role: values for role in SINGLE if (values := getattr(dataset, role)) is not None}
    rest |= {f"unused:{name}": values for name, values in dataset.unused.items()}
    for field in FIELDS:
        given = getattr(dataset, field)
        if field.startswith("catch") and given is not None:
            given = {gear: given[..., at] for at, gear in enumerate(dataset.gears)}
        elif field.startswith("effort") and given is not None:
            given = {"effort": given} if dataset.effort is not None else {}
        known = {*catch, *dataset.indices, *dataset.unused, "effort"}
        rest |= {f"{field}:{name}": values for name, values in (given or {}).items() if name in known}
    plain = {name for role, name, _ in fitted if _reads_as(name, role)}
    if not _reads_back(dataset, {name: (role, values) for role, name, values in fitted}, plain):
        plain = set()
    return {name if name in plain else f"{role}:{name}": values for role, name, values in fitted} | rest


def _reads_as(name: str, role: str) -> bool:
    found = meaning(name)
    kinds = ("name", *CATCHES) if role == "catch" else ("index",)
    return found.kind in kinds and not (found.detail or found.stated) and heading(name) == name


def _reads_back(dataset: Dataset, fitted: dict[str, tuple[str, Array]], plain: set[str]) -> bool:
    """Whether the reader would give every column its role, if the `plain` names did not state theirs."""
    headings = {name: name if name in plain else f"{role}:{name}" for name, (role, _) in fitted.items()}
    single = [role for role in SINGLE if getattr(dataset, role) is not None]
    found = meanings([*headings.values(), *single])
    columns = {role: Column(found[role], getattr(dataset, role), role) for role in single}
    columns |= {name: Column(found[headings[name]], values, name) for name, (_, values) in fitted.items()}
    try:
        decide(Sheet(dataset.name, columns, dataset.years, Options()))
    except InputError:
        return False
    return all(columns[name].role == role and not columns[name].summed for name, (role, _) in fitted.items())
