"""The standard model against TMB and SPiCT, and the parts of it that the template lacks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lab
from lab.diagnostics import prior_effect

REFERENCE = Path(__file__).parents[1] / "reference"
ROWS = pd.read_csv(REFERENCE / "standard_fits.csv").set_index(["stock", "setting"])
STOCKS = [stock for stock, setting in ROWS.index if setting == "default"]
SETTINGS = {"fox": {"shape": "fox"}, "free_shape": {"shape": "free"}, "index_at_start": {"index_time": 0}}
STOCK = {
    "years": 30,
    "first_year": 1991,
    "parameters": {"msy": 100, "fmsy": 0.25, "depletion": 0.7, "sigma_process": 0.1, "sigma_catch": 0.1},
    "fishing": {"history": {"a": 1, "b": 0.5}, "shape": "up-down", "peak": 1.5, "timing": "current"},
    "index": {"time": 0.25},
}


def fit(data, **settings):
    return lab.fit(data, preset="standard", **settings)


def assert_matches_tmb(data, stocks, setting):
    fits = fit(data, approximation="laplace", **SETTINGS.get(setting, {}))
    expected = ROWS.xs(setting, level="setting").loc[stocks]
    assert fits.converged.all()
    np.testing.assert_allclose(fits.summary["nll"], expected["nll"], atol=1e-5, rtol=0)
    names = [name.removeprefix("se_log_") for name in expected if name.startswith("se_log_")]
    for name in names if setting == "free_shape" else names[:-1]:
        np.testing.assert_allclose(fits.estimates[name], expected[name], rtol=1e-3, equal_nan=False)
        np.testing.assert_allclose(fits.se_log[name], expected[f"se_log_{name}"], rtol=3e-3, equal_nan=False)


@pytest.mark.parametrize("setting", ["default", *SETTINGS])
def test_plain_laplace_matches_tmb(real_data, setting):
    assert_matches_tmb(lab.read(real_data("pol_albacore.csv")), ["pol_albacore"], setting)


def test_plain_laplace_matches_tmb_with_known_errors(real_data):
    catch, index, se = (real_data(f"{kind}SWO_SA.csv") for kind in ("Catch", "cpue", "se"))
    assert_matches_tmb(lab.read(catch, index=index, index_se=se), ["SWO_SA"], "index_se")


@pytest.fixture(scope="module")
def batches(real_data):
    """The real stocks' names and data. Those whose indices have the same names are fitted together."""
    groups = {}
    for stock in STOCKS:
        data = lab.read(real_data(f"{stock}.csv"))
        groups.setdefault((*data.indices,), {})[stock] = data
    return [([*group], lab.Dataset.stack([*group.values()])) for group in groups.values()]


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["default", *SETTINGS])
def test_plain_laplace_matches_tmb_on_every_real_stock(batches, setting):
    for stocks, data in batches:
        assert_matches_tmb(data, stocks, setting)


@pytest.mark.slow
def test_every_real_stock_converges_as_the_preset_stands(real_data):
    statuses = {stock: fit(real_data(f"{stock}.csv")).summary["status"].item() for stock in STOCKS}
    assert statuses == dict.fromkeys(STOCKS, "converged")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mhi", "mhi-quarterly"])
def test_the_mhi_converges(real_data, monkeypatch, name):
    monkeypatch.setenv("LAB_DATA", str(real_data("issams.dat").parent))
    assert fit(lab.read(name, index="region2")).summary["status"].item() == "converged"


@pytest.fixture(scope="module")
def data():
    return lab.simulate(
        {"base": STOCK, "parameters": {"catchability": 1e-3, "sigma_effort": 0.15}}, 1, seed=1
    ).data


@pytest.fixture(scope="module")
def fits(data):
    return fit(data)


def test_units_change_nothing(data, fits):
    other = fit(
        replace(
            data,
            catch=data.catch * 1e6,
            indices={"index": data.indices["index"] / 777},
            effort=data.effort * 24,
        )
    )
    units = dict.fromkeys(("msy", "bmsy", "K", "B1", "biomass"), 1e6) | {"Q": 777e6, "catchability": 1 / 24}
    expected = fits.estimates * pd.Series(units).reindex(fits.estimates.columns, fill_value=1)
    pd.testing.assert_frame_equal(other.estimates, expected, rtol=1e-5)
    pd.testing.assert_frame_equal(other.se_log, fits.se_log, rtol=1e-3)


@pytest.mark.slow
def test_the_datas_dates_hold_unless_a_time_is_given(data, fits):
    undated = replace(data, index_time={})
    nll = [x.summary["nll"].item() for x in (fits, fit(undated, index_time={"index": 0.25}))]
    middle = [x.summary["nll"].item() for x in (fit(undated), fit(data, index_time=0.5))]
    assert nll[0] == pytest.approx(nll[1], abs=1e-9)
    assert middle[0] == pytest.approx(middle[1], abs=1e-9)
    assert abs(nll[0] - middle[0]) > 1e-3


@pytest.mark.slow
def test_effort_alone_stands_in_for_an_index():
    effort = {
        "parameters": {"catchability": 1e-3, "sigma_effort": 0.15},
        "index.names": [],
        "fishing.walk": True,
    }
    simulation = lab.simulate({"base": STOCK, **effort, "fishing.pull": 0.1}, 60, seed=1)
    fits, blind = fit(simulation.data), fit(simulation.data, use_effort=False)
    assert fits.converged.all()
    errors = [np.log(x.estimates["b_bmsy"] / simulation.truth["b_bmsy"]).abs() for x in (fits, blind)]
    assert errors[0].median() < 0.6 * errors[1].median()
    assert (errors[0] < 1.96 * fits.se_log["b_bmsy"]).mean() > 0.8
    assert (fits.estimates["sigma_effort"] / 0.15).median() == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_effort_is_not_counted_twice_beside_its_own_catch_rate(data):
    twice = replace(data, indices={"index": data.catch.sum(axis=2) / data.effort})
    both, once = fit(twice), fit(twice, use_effort=False)
    assert both.summary["nll"].item() == pytest.approx(once.summary["nll"].item(), abs=1e-7)
    assert both.summary["n_obs"].item() == once.summary["n_obs"].item()


def test_a_known_error_adds_its_variance_and_a_multiplier_scales_the_sd(data):
    def nll(sigma, **known):
        return (
            fit(replace(data, **known), fixed={"sigma_catch": sigma}, priors={"sigma_catch": (sigma, 1)})
            .summary["nll"]
            .item()
        )

    ones = np.ones_like(data.catch)
    assert nll(0.03, catch_se=0.08 * ones, catch_sd_factor=2 * ones) == pytest.approx(nll(0.1), abs=1e-7)


@pytest.mark.parametrize(
    "ratio", ["b_bmsy", *(pytest.param(x, marks=pytest.mark.slow) for x in ("b_k", "f_fmsy"))]
)
def test_a_prior_in_a_named_year_adds_its_precision_there(data, fits, ratio):
    def in_2005(fits):
        return fits.paths().query("year == 2005 and quantity == @ratio", local_dict={"ratio": ratio}).iloc[0]

    before = in_2005(fits)
    after = in_2005(fit(data, priors={f"{ratio}@2005": (before["estimate"], before["se_log"])}))
    assert after["estimate"] == pytest.approx(before["estimate"], rel=0.05)
    assert after["se_log"] == pytest.approx(before["se_log"] / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"priors": {"b_k@1950": (0.5, 0.2)}}, "has no such year"),
        ({"priors": {"b_k": (0.5, 0.2)}}, "needs its year"),
        ({"priors": {"bk@2000": (0.5, 0.2)}}, "Did you mean 'b_k'"),
        ({"fixed": {"b_k@2000": 0.5}}, "takes only a prior"),
        ({"index_time": {"survey": 0.5}}, "no index called 'survey'"),
        ({"shape": 3, "priors": {"shape": (2, 1)}}, "takes no prior"),
    ],
)
def test_a_bad_setting_is_named(data, settings, message):
    with pytest.raises(lab.InputError, match=message):
        fit(data, **settings)


def test_a_users_prior_takes_the_place_of_the_weak_one(data, fits):
    weak = fits.priors().set_index("parameter")
    assert weak.loc["msy", "median"] == pytest.approx(data.catch.sum(axis=2).max())
    own = fit(data, priors={"r": (0.4, 1)})  # the same prior as on Fmsy, for Schaefer's model
    assert {*own.priors()["parameter"]} == {*weak.index, "r"} - {"fmsy"}
    assert own.summary["nll"].item() == pytest.approx(fits.summary["nll"].item(), abs=1e-7)


def test_the_share_from_priors_is_how_far_the_answer_moves_with_them(data, fits):
    """Moving each prior by its SD moves an answer by that prior's part of its SE."""
    priors = fits.priors()
    median = {
        row.parameter: np.where(priors.index == row.Index, row.median * np.exp(0.05 * row.sd), row.median)
        for row in priors.itertuples()
    }
    each = lab.fitting.PerSeries(
        priors={name: (median[name], sd) for name, sd in zip(median, priors["sd"], strict=True)}
    )
    moved, shares = fit(data.take([0] * len(priors)), each=each), fits.from_priors().iloc[0]
    moves = np.log(moved.estimates[shares.index] / fits.estimates[shares.index].iloc[0]) / 0.05
    np.testing.assert_allclose(shares, (moves**2).sum() / fits.se_log[shares.index].iloc[0] ** 2, rtol=0.15)


@pytest.mark.slow
def test_the_weak_priors_on_the_stock_are_swept(fits):
    found = prior_effect(fits, shifts=[1], widths=[])
    assert {*found.sweep["parameter"]} == {"fmsy", "msy", "depletion"}
    assert "sigma_catch" in {*found.comparison["parameter"]}


@pytest.mark.slow
def test_seasons_are_recovered_and_left_out_of_the_status():
    pattern = {"a": [1, 2, 4, 1], "b": [3, 1, 1, 1]}
    simulation = lab.simulate({"base": STOCK, "years": 20, "dt": 0.25, "fishing.seasons": pattern}, 1, seed=1)
    flat = lab.simulate({"base": STOCK, "years": 20, "dt": 0.25}, 1, seed=1)
    np.testing.assert_allclose(simulation.paths["f_fmsy"], flat.paths["f_fmsy"])
    estimates = fit(simulation.data).estimates.iloc[0]
    found = [estimates[f"season_{season}_{gear}"] for gear in pattern for season in (2, 3, 4)]
    assert found == pytest.approx([2, 4, 1, 1 / 3, 1 / 3, 1 / 3], rel=0.1)
