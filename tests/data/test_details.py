"""SEs, CVs and dates reach the index that they describe, and stay with it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lab.data import add_unreported, merge_gears, read, to_annual, to_frame, write
from lab.errors import InputError

CV = np.linspace(0.15, 0.25, 25)
LOG_SE = np.sqrt(np.log(1 + CV**2))


@pytest.mark.parametrize(
    ("heading", "values", "level"),
    [
        ("cv", lambda index: CV, 1),
        ("CV (%)", lambda index: 100 * CV, 1),
        ("cpueCV", lambda index: 100 * CV, 1),
        ("se_log", lambda index: LOG_SE, 1),
        ("log(cpue) SE", lambda index: LOG_SE, 1),
        ("cpue_se", lambda index: LOG_SE, 300),
        ("cpue_se", lambda index: LOG_SE, 1),
        ("cpue_se", lambda index: CV * index, 1),
        ("SD", lambda index: CV * index, 300),
        ("Std. Error", lambda index: CV * index, 0.001),
        ("index_var", lambda index: (CV * index) ** 2, 300),
    ],
)
def test_precision_becomes_the_se_of_the_log(heading, values, level, clean):
    table = clean.assign(cpue=clean.cpue * level)
    assert_allclose(read(table.assign(**{heading: values(table.cpue)})).index_se["cpue"][0], LOG_SE)


@pytest.mark.parametrize(
    "header",
    [
        "year,catch,cpue_a,cv,cpue_b,cv",
        "year,catch,index1,cv1,index2,cv2",
        "year,catch,cpue,CV,survey,CV.1",
        "year,catch,JPN CPUE,CV JPN,survey,surveycv",
    ],
)
def test_each_index_has_its_own(header, clean, saved):
    table = clean.assign(a=0.1, second=clean.cpue[::-1].to_numpy(), b=0.3)
    data = read(saved(f"{header}\n{table.to_csv(index=False, header=False)}"))
    assert_allclose([data.index_se[name][0, 0] for name in data.indices], [0.1, 0.3], rtol=0.03)


def test_an_se_that_could_be_of_either_is_left_out(clean):
    for table in (clean.assign(survey=clean.catch[::-1].to_numpy()), clean[["year", "cpue", "catch"]]):
        data = read(table.assign(cv=0.2))
        assert not data.index_se and data.catch_se is None


@pytest.mark.parametrize(
    ("heading", "values", "share"),
    [
        ("year.index1", lambda year: year + 0.625, 0.625),
        ("year.index1", lambda year: year, None),
        ("index_date", lambda year: 10_000 * year + 715, None),
        ("index_time", lambda year: (year + 0.5).where(year != 1996), 0.5),
        ("timing", lambda year: 0.25, 0.25),
        ("index1_month", lambda year: 10, 9.5 / 12),
        ("month", lambda year: "Oct", 9.5 / 12),
        ("index date", lambda year: year.astype(str) + "-07-02", 0.5),
    ],
)
def test_dates(heading, values, share, clean):
    data = read(clean.rename(columns={"cpue": "index1"}).assign(**{heading: values(clean.year)}))
    assert_array_equal(data.indices["index1"][0], clean.cpue)
    assert list(data.index_time) == ["index1"] * (share is not None)
    if share is not None:
        assert_allclose(data.index_time["index1"][:, 1:], share, atol=2e-3)


def test_a_long_file_of_dated_surveys(clean):
    parts = [
        clean.assign(survey=name, year=clean.year + at, cv=at / 2)
        for name, at in (("spring", 0.25), ("autumn", 0.8))
    ]
    data = read(clean[["year", "catch"]], index=pd.concat(parts).drop(columns="catch"))
    assert list(data.indices) == ["spring", "autumn"]
    assert_allclose(
        [data.index_time["autumn"][0, 3], data.index_se["spring"][0, 3]], [0.8, 0.1245], atol=1e-4
    )


def test_file_of_errors(clean):
    catch, indices = (
        clean[["year", "catch"]],
        clean[["year"]].assign(LL=clean.cpue, PS=clean.catch.where(clean.year > 2000)),
    )
    errors = clean[["year"]].assign(LL=0.1, PS=0.3 + 0 * indices.PS)
    for table in (
        errors,
        errors[["year", "PS", "LL"]],
        errors.set_axis(["year", "se_LL", "se_PS"], axis=1),
        errors.set_axis(["year", "s1", "s2"], axis=1),
    ):
        data = read(catch, index=indices, index_se=table)
        assert [data.index_se[name][0, -1] for name in data.indices] == [0.1, 0.3]
    for table, problem in (
        (indices, "the index itself"),
        (errors.assign(LL=-9), "negative"),
        (catch, "names of the indices"),
    ):
        with pytest.raises(InputError, match=problem):
            read(catch, index=indices, index_se=table)


def test_written_and_read_back(clean, tmp_path):
    data = read(clean.assign(catch_cv=0.1, cpue_cv=0.2, cpue_time=0.0, stdevfacI=3, effort=CV, stdevfacE=2))
    data = read(replace(data, catch_sd_factor=2 * data.catch_se), index="none")
    write(data, tmp_path / "out.csv")
    for back in (read(tmp_path / "out.csv", index="cpue"), read(to_frame(data))):
        for field in ("index_se", "index_time", "index_sd_factor"):
            assert_array_equal(getattr(back, field)["cpue"], getattr(data, field)["cpue"])
        for field in ("catch_se", "catch_sd_factor", "effort_sd_factor"):
            assert_array_equal(getattr(back, field), getattr(data, field), strict=True)


def test_preparation_carries_them():
    table = pd.DataFrame(
        {"year": 1990 + np.arange(8) / 4, "troll": 3.0, "troll_logse": 0.2, "seine": 1.0, "seine_logse": 0.8}
    )
    data = read(table.assign(cpue=[np.nan, 2, np.nan, 2] * 2, cpue_logse=0.2, timeI=table.year))
    annual = to_annual(data)
    assert_allclose([annual.index_time["cpue"][0, 0], annual.index_se["cpue"][0, 0]], [0.5, 0.2 / np.sqrt(2)])
    assert_allclose(annual.catch_se[0, 0], [0.1, 0.4])
    merged = add_unreported(merge_gears(data, ["troll", "seine"], name="both"), 1)
    assert_allclose(merged.catch_se[0, 0], [0.25, np.nan])
    assert_allclose(read(data, gears="seine").catch_se[0, 0], [0.8])
