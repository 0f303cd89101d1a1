"""A seed gives the series and the truth that it gave in release 0.1.0, and a fit gives the same estimates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.released import seeded


def stored(name):
    frame = pd.read_parquet(Path(__file__).parent / "stored" / f"{name}.parquet")
    return {
        case: dict(zip(rows["name"], rows["values"], strict=True)) for case, rows in frame.groupby("case")
    }


SERIES, FITS = stored("series"), stored("fits")


@pytest.mark.parametrize("case", SERIES)
def test_a_seed_gives_the_same_series_and_truth(case):
    then, now = SERIES[case], seeded.simulated(case)
    assert then.keys() - now.keys() == set()
    assert [name for name in now.keys() - then.keys() if not name.startswith(("truth", "path"))] == []
    for name, values in then.items():
        np.testing.assert_allclose(now[name], values, rtol=1e-12, err_msg=name)


@pytest.mark.parametrize("case", FITS)
def test_a_fit_gives_the_same_estimates(case):
    """Another search may stop elsewhere within the tolerance on the gradient, and take the Hessian otherwise."""
    tolerances = {"summary": {"rtol": 0, "atol": 1e-6}, "estimate": {"rtol": 1e-3}, "se": {"rtol": 1e-2}}
    now = seeded.fitted(case)
    for name, values in FITS[case].items():
        np.testing.assert_allclose(now[name], values, **tolerances[name.split()[0]], err_msg=name)
