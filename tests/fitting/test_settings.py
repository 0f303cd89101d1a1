import re
from dataclasses import replace

import numpy as np
import pytest

import lab


@pytest.fixture(scope="module")
def one(series):
    return series.take([0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prior": {}}, "Did you mean 'priors'"),
        ({"catch_error": "lognorml"}, "Did you mean 'lognormal'"),
        ({"fixed": {"MSY": 1}}, "Did you mean 'msy'"),
        ({"priors": {"T12": (0.1, 1)}}, "no such parameter"),
        ({"priors": {"r": (0.4, 0)}}, "greater than 0"),
        ({"priors": {"r": (-1, 1)}}, "must be above 0"),
        ({"fixed": {"r": 0}}, "must be above 0"),
        ({"fixed": {"r": 0.4, "fmsy": 0.3}}, "contradicts"),
        ({"fixed": {"Q": 1}, "use_index": False}, "none is being fitted"),
        ({"use_index": ["indx"]}, "Did you mean 'index'"),
        (
            {"catch_error": "cauchy-mixture", "contamination": [0.1, 0.2]},
            "2 values, but the data have 5 gears",
        ),
        ({"model": "exchange"}, "--source"),
        ({"model": "exchange", "shape": "fox"}, "takes no other shape"),
        ({"correlated": True}, "two populations"),
        ({"workers": 0}, "at least 1"),
    ],
)
def test_a_bad_setting_is_named(one, settings, message):
    with pytest.raises(lab.InputError, match=re.escape(message)):
        lab.fit(one, **settings)


def test_bad_values_are_named_with_their_year(one):
    bad = one.take([0])
    bad.catch[0, 3, 1] = -1
    with pytest.raises(lab.InputError, match="negative or infinite in 1955"):
        lab.fit(bad)
    source = np.where(one.years == 1960, np.nan, 1e5)
    with pytest.raises(lab.InputError, match="source biomass is missing or negative in 1960"):
        lab.fit(replace(one, source=source), model="exchange")


def test_a_setting_overrides_the_preset_and_the_estimator():
    assert lab.Estimator(preset="sibert2017", priors={}).model_dump(include={"priors", "p_zero"}) == {
        "priors": {},
        "p_zero": 0.19672,
    }


def test_derived_values_follow_from_a_fixed_one(one):
    fits = lab.fit(one, fixed={"r": 0.5})
    found, errors = fits.estimates.iloc[0], fits.se_log.iloc[0]
    assert (found["fmsy"], found["K"], found["bmsy"]) == pytest.approx(
        (0.25, 8 * found["msy"], 4 * found["msy"])
    )
    assert (errors["r"], errors["fmsy"], errors["K"]) == pytest.approx((0, 0, errors["msy"]))
    assert list(fits.correlation()) == ["msy", "Q", "sigma_process", "sigma_catch"]


def test_naming_a_tied_sd_frees_only_that_one(one, prior):
    found = lab.fit(one, priors=prior, fixed={"sigma_index": 0.2}).estimates.iloc[0]
    assert found["sigma_index"] == pytest.approx(0.2)
    assert found["sigma_biomass"] == found["sigma_fishing"] == found["sigma_process"] != pytest.approx(0.2)


def test_each_index_has_its_own_q_and_on_request_its_own_sd(one, prior):
    noise = np.exp(np.random.default_rng(1).normal(0, 0.6, one.years.shape))
    data = replace(one, indices={"good": one.indices["index"], "poor": one.indices["index"] * noise / 100})
    found = lab.fit(data, priors=prior, free_sd=["each-index"]).estimates.iloc[0]
    assert found["Q_poor"] / found["Q_good"] == pytest.approx(100, rel=0.2)
    assert found["sigma_index_poor"] > 3 * found["sigma_index_good"]


def test_correlations_and_intervals_agree_with_the_errors(one, prior):
    fits = lab.fit(one, priors=prior)
    se, rho = fits.se_log.iloc[0], fits.correlation().loc["msy", "fmsy"]
    assert se["K"] ** 2 == pytest.approx(se["msy"] ** 2 + se["fmsy"] ** 2 - 2 * rho * se["msy"] * se["fmsy"])
    row = fits.table(0.9).set_index("parameter").loc["b_bmsy"]
    assert np.log(row["upper"] / row["estimate"]) == pytest.approx(1.644854 * se["b_bmsy"])
    assert fits.paths(0.9).query("quantity == 'b_bmsy'")["upper"].iloc[-1] == pytest.approx(row["upper"])
    with pytest.raises(lab.InputError, match="paths=True"):
        lab.fit(one, fixed=fits.estimates.iloc[0][["r", "K", "Q"]].to_dict(), paths=False).paths()
