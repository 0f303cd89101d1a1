"""Small files in the layouts of public ones. The numbers are invented, and are those of clean.csv."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lab.data import read, role_table
from lab.errors import InputError

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ("index_bounds", "index_time", "landings_catch", "landings_discards")),
        *((name, {}) for name in ("extra_columns", "spict_names", "unnamed_year")),
        ("spict_names", {"year": "timeC"}),
        ("unnamed_year", {"year": ""}),
        ("se_catch", {"index": CASES / "index_file_bounds.csv"}),
        ("se_catch", {"index": CASES / "se_cpue.csv", "index_se": CASES / "se_se.csv"}),
        ("spict_long", {}),
    ],
)
def test_as_clean(name, options, clean):
    data = read(CASES / f"{name}.csv", **options)
    assert (len(data), data.effort) == (1, None)
    assert_array_equal(np.c_[data.years[0], data.catch[0], *(v[0] for v in data.indices.values())], clean)


@pytest.mark.parametrize(
    ("name", "options"), [("cmsy_bt", {}), ("stray_cell", {}), ("stray_cell", {"gears": "ct", "index": "bt"})]
)
def test_cmsy(name, options, clean):
    data = read(CASES / f"{name}.csv", **options)
    assert (data.series, data.gears, list(data.indices)) == (("fishA",), ("ct",), ["bt"])
    assert_array_equal(data.catch[0, :, 0], clean.catch)
    assert_allclose(data.indices["bt"][0], 5000 * clean.cpue, rtol=2e-3)
    assert ("Not used: column 5." in data.notes) == (name == "stray_cell")


def test_boat_days_are_effort():
    data = read(CASES / "boat_days.csv")
    assert (data.gears, data.effort[0, 0]) == (("trawl", "trap"), 1200)


def test_quarters_are_one_fleet(clean):
    data = read(CASES / "quarters_wide.csv")
    assert (data.dt, data.years[0, 5], data.catch[0, :4].ravel().tolist()) == (
        0.25,
        1997.25,
        [132, 240, 42, 95],
    )
    assert_array_equal(data.indices["cpue"][0, ::4], clean.cpue)
    assert np.isfinite(data.indices["cpue"]).sum() == len(clean)
    assert_allclose(
        read(CASES / "quarters_wide.csv", per_year=1).catch.ravel(), clean.catch, atol=2
    )  # rounding


@pytest.mark.parametrize("order", [1, -1])
def test_errors_given_as_an_index(order):
    with pytest.raises(InputError, match=r"'LL'.*--index-se \S*se_se.csv"):
        read(CASES / "se_catch.csv", index=[CASES / "se_cpue.csv", CASES / "se_se.csv"][::order])


def test_dates_and_multipliers_are_kept():
    assert_array_equal(read(CASES / "index_time.csv").index_time["cpue"], 0.75)
    assert_array_equal(read(CASES / "spict_names.csv").index_time["obsI"], 0)
    long = read(CASES / "spict_long.csv")
    assert not long.index_se
    assert_array_equal(long.index_sd_factor["index2"], 0.2)
    assert_array_equal(long.catch_sd_factor, 1)


def test_table_of_roles():
    data = read(CASES / "index_bounds.csv")
    assert role_table(data).to_numpy().tolist() == [
        ["Years", "year", ""],
        ["Catch", "catch", ""],
        ["Index", "cpue", ""],
        ["Left out", "cpue_lower, cpue_upper", "a bound of 'cpue'"],
    ]
    again = role_table(read(data, index="cpue_upper")).groupby("role")["columns"].agg(list)
    assert (again["Index"], again["Left out"]) == (["cpue_upper"], ["cpue", "cpue_lower"])


def test_public_files(real_data):
    long, wide = read(real_data("spict_long_mako.txt")), pd.read_csv(real_data("spict_mako.csv"))
    assert_allclose(np.c_[long.years[0], long.catch[0], *(v[0] for v in long.indices.values())], wide)
    errors = real_data("seSWO_SA.csv")
    data = read(real_data("CatchSWO_SA.csv"), index=real_data("cpueSWO_SA.csv"), index_se=errors)
    assert_allclose(
        np.concatenate([data.index_se[name] for name in data.indices]).T, pd.read_csv(errors).iloc[:, 1:]
    )
    for path in real_data("spict_mako.csv").parent.glob("*.csv"):
        data = read(path)
        assert_allclose(
            np.c_[data.years[0], data.catch[0], *(v[0] for v in data.indices.values())], pd.read_csv(path)
        )
