"""The reference series made awkward, against TMB's fits of the same (fit_series.R on what `lab.data.write` gives)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lab


def gaps_and_zeros(data):
    turn = np.arange(data.catch.size).reshape(data.catch.shape)
    catch = np.where(turn % 7 == 0, np.nan, np.where(turn % 11 < 2, 0.0, data.catch))
    return replace(
        data, catch=catch, indices={"index": np.where(turn[:, :, 0] % 13 < 5, np.nan, data.indices["index"])}
    )


def one_gear(data):
    return replace(data, catch=data.catch.sum(axis=2, keepdims=True), gears=("all",))


def twenty_years(data):
    index = data.indices["index"][:, :20]
    return replace(data, years=data.years[:, :20], catch=data.catch[:, :20], indices={"index": index})


def one_short_gear_in_kilograms(data):
    return one_gear(twenty_years(replace(data, catch=data.catch * 1000)))


CHANGES = [gaps_and_zeros, one_gear, twenty_years, one_short_gear_in_kilograms]


@pytest.mark.parametrize("change", CHANGES)
def test_fits_end_where_tmb_s_do(series, reference, prior, change):
    expected = pd.read_csv(reference("awkward_tmb.csv")).query(f"change == '{change.__name__}'")
    fits = lab.fit(change(series.take(range(25))), priors=prior)
    np.testing.assert_allclose(fits.summary["nll"], expected["nll"], atol=1e-3, rtol=0)
    # TMB gives an SD at zero a huge SE.
    inside = fits.converged & (fits.summary["zero_sd"] == "")
    np.testing.assert_array_equal(inside, expected["largest_se"] < 32)
