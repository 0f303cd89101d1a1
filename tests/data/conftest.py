import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lab.data import read, to_frame
from lab.errors import InputError


@pytest.fixture
def frame():
    """A small clean table with a zero catch and a gap in its index."""
    random = np.random.default_rng(3)
    table = pd.DataFrame(
        {
            "year": range(1990, 2000),
            "longline": random.uniform(500, 3000, 10).round(2),
            "troll": random.uniform(5, 300, 10).round(1),
            "cpue": random.uniform(0.2, 2, 10).round(3),
        }
    )
    table.loc[3, "cpue"] = np.nan
    table.loc[5, "troll"] = 0
    return table


@pytest.fixture
def clean():
    return pd.read_csv(Path(__file__).with_name("cases") / "clean.csv")


@pytest.fixture
def refusal():
    """Reads data that must be refused. Gives the message, and the keywords for each set of flags that it offers."""
    keywords = {
        "--gear": "gears",
        "--ignore": "ignore",
        "--index": "index",
        "--stock": "stock",
        "--year": "year",
    }

    def refuse(data, **options):
        with pytest.raises(InputError) as caught:
            read(data, **options)
        offers = []
        for run in re.findall(r"(?:--[a-z]+ (?:'[^']*'|[\w.+/-]*\w) ?)+", str(caught.value)):
            words, offer = shlex.split(run), {}
            for flag, name in zip(words[::2], words[1::2], strict=True):
                offer[keywords[flag]] = (
                    name if flag in ("--stock", "--year") else [*offer.get(keywords[flag], []), name]
                )
            offers.append(offer)
        return str(caught.value), offers

    return refuse


@pytest.fixture
def saved(tmp_path):
    def save(content, name="stock.csv", encoding="utf-8"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def assert_clean(frame):
    """Checks that data are read as the very numbers of the clean table."""

    def check(data, **options):
        dataset = read(data, **options)
        assert (len(dataset.gears), len(dataset.indices), dataset.dt) == (2, 1, 1)
        got = to_frame(dataset).iloc[:, 1:5].to_numpy(dtype=float)
        np.testing.assert_array_equal(got, frame.to_numpy(dtype=float))
        return dataset

    return check
