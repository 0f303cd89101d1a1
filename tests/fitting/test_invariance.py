"""What must not change a fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lab
from lab.fitting import PerSeries


def assert_same(a, b, names=("r", "msy", "b_bmsy", "f_fmsy", "b_change", "b_trend")):
    assert list(a.summary["status"]) == list(b.summary["status"])
    np.testing.assert_allclose(a.estimates[list(names)], b.estimates[list(names)], rtol=3e-4)
    np.testing.assert_allclose(a.se_log[list(names)], b.se_log[list(names)], rtol=3e-3, atol=1e-9)


def rows_of(fits, rows):
    return replace(fits, **{n: getattr(fits, n).iloc[rows] for n in ("summary", "estimates", "se_log")})


@pytest.fixture(scope="module")
def few(series):
    return series.take([0, 1, 2])


@pytest.fixture(scope="module")
def base(few, prior):
    return lab.fit(few, priors=prior)


def test_alone_or_in_a_batch_eager_or_compiled(series, few, base, prior):
    assert_same(lab.fit(series.take([1]), priors=prior, compile=False), rows_of(base, [1]))
    many = lab.fit(series.take(np.arange(130) % 100), priors=prior, compile=False)  # enough for the sweep
    assert_same(rows_of(many, [0, 1, 2]), lab.fit(few, priors=prior, compile=True))


def test_compiled_fits_do_not_depend_on_batch_or_workers(compiler, series, prior):
    data = series.take(np.arange(130) % 100)
    one, two = (lab.fit(data, priors=prior, compile=True, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.estimates, two.estimates, rtol=1e-9)


@pytest.mark.slow
def test_eager_workers_are_processes_with_the_same_result(series, prior):
    data = replace(series.take(np.arange(128) % 4), series=tuple(range(128)))
    fixed = {"r": 0.5, "msy": 1300, "sigma_process": 0.15, "sigma_catch": 0.3}
    assert_same(*(lab.fit(data, fixed=fixed, compile=False, workers=n) for n in (1, 2)))


@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_units_of_catch_and_index(few, base, prior, factor):
    scaled = lab.fit(
        replace(few, catch=few.catch * factor, indices={"i": few.indices["index"] / factor}), priors=prior
    )
    assert_same(scaled, base, ("r", "b_bmsy", "sigma_catch"))
    np.testing.assert_allclose(scaled.estimates["msy"] / factor, base.estimates["msy"], rtol=3e-4)


@pytest.mark.parametrize("dt", [0.25, 2.0])
def test_the_length_of_a_period_only_rescales_the_rates(few, base, dt):
    fits = lab.fit(replace(few, dt=dt, years=few.years * dt), priors={"r": (0.486 / dt, 0.8)})
    assert_same(fits, base, ("K", "b_bmsy", "f_fmsy", "sigma_catch"))
    np.testing.assert_allclose(fits.summary["nll"], base.summary["nll"], atol=1e-7, rtol=0)
    np.testing.assert_allclose(fits.estimates["r"] * dt, base.estimates["r"], rtol=3e-4)


def test_parameterization(few, base, prior):
    assert_same(lab.fit(few, priors=prior, parameterization="rk"), base)
    assert_same(lab.fit(few, priors=prior, parameterization="b1d", fixed={"d": 1}), base)


def test_a_short_series_among_long_ones(few, prior):
    def cut(values):
        values = values.copy()
        values[0, 30:] = np.nan
        return values

    ragged = replace(
        few, years=cut(few.years), catch=cut(few.catch), indices={"index": cut(few.indices["index"])}
    )
    short = replace(
        few.take([0]),
        years=few.years[:1, :30],
        catch=few.catch[:1, :30],
        indices={"index": few.indices["index"][:1, :30]},
    )
    together, alone = lab.fit(ragged, priors=prior), lab.fit(short, priors=prior)
    assert_same(rows_of(together, [0]), alone)
    assert together.summary["nll"].iloc[0] == pytest.approx(alone.summary["nll"].item(), abs=1e-7)
    assert together.paths().query("series == 0")["year"].max() == 1981


@pytest.mark.parametrize("nothing", [0.0, np.nan])
def test_a_gear_or_index_with_no_data(few, base, prior, nothing):
    catch = np.concatenate([few.catch, np.full((3, 61, 1), nothing)], axis=2)
    indices = {**few.indices, "empty": np.full((3, 61), np.nan)}
    fits = lab.fit(replace(few, catch=catch, gears=(*few.gears, "idle"), indices=indices), priors=prior)
    assert_same(fits, base)
    np.testing.assert_allclose(fits.summary["nll"], base.summary["nll"], atol=1e-7, rtol=0)
    assert fits.estimates["Q_empty"].isna().all()


def test_hopeless_series_leave_the_others_alone(series, base, prior):
    data = series.take([0, 3, 1, 4, 2, 5])
    data.catch[1], data.catch[3] = 0.0, 10.0 ** np.random.default_rng(0).uniform(-150, 150, (61, 5))
    data.catch[5], data.indices["index"][5] = 100.0, 7.0  # no noise at all
    fits = lab.fit(data, priors=prior)
    assert_same(rows_of(fits, [0, 2, 4]), base)
    assert fits.summary["status"].iloc[1] == "no-data"
    assert not fits.converged.iloc[[1, 3, 5]].any()
    assert fits.estimates.iloc[1].isna().all()


def test_settings_by_series_equal_settings_by_call(few, base, prior):
    each = PerSeries(
        fixed={"K": [9000, np.nan, np.nan]}, priors={"r": ([np.nan, 0.3, np.nan], [np.nan, 0.1, np.nan])}
    )
    mixed = lab.fit(few, priors=prior, each=each)
    assert_same(rows_of(mixed, [0]), lab.fit(few.take([0]), priors=prior, fixed={"K": 9000}))
    assert_same(rows_of(mixed, [1]), lab.fit(few.take([1]), priors={"r": (0.3, 0.1)}))
    assert_same(rows_of(mixed, [2]), rows_of(base, [2]))
