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
from lab.data.dataset import Array, Dataset
from lab.data.totals import find_total
from lab.errors import InputError

_CHUNK = 4096  # series


def to_frame(dataset: Dataset) -> pd.DataFrame:
    """A row for each series and period: series, year, gears, indices, source, p_obs, effort, the unused.

    A name that would be misread carries its role, as in `index:region2`.
    """
    real = np.isfinite(dataset.years)
    labels = pd.Series(dataset.series).repeat(dataset.periods).reset_index(drop=True)
    whole = dataset.dt == 1 and not np.any(dataset.years[real] % 1)
    years = dataset.years[real].astype(np.int64 if whole else np.float64)
    columns = {heading: values[real] for heading, values in _columns(dataset).items()}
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
    total = find_total(catch)

    def heading(role: str, name: str, plain: bool) -> str:
        plain = plain and names.role(name) == role and names.declared(name)[0] is None
        return name if plain else f"{role}:{name}"

    columns = {heading("catch", g, total is None and bool((v > 0).any())): v for g, v in catch.items()}
    columns |= {heading("index", name, not np.isnan(v).all()): v for name, v in dataset.indices.items()}
    for role in ("source", "p_obs", "effort"):
        if (values := getattr(dataset, role)) is not None:
            columns[role] = values
    return columns | {f"unused:{name}": values for name, values in dataset.unused.items()}
