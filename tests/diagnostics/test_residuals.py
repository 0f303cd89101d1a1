from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import lab
from lab.diagnostics import one_series, residuals
from lab.diagnostics.filtering import Filter
from lab.diagnostics.one_step import summarised

EXCHANGE = {"T12": 0.05, "T21": 0.02, "q": 0.6, "rho": 0.5}
CASES = {
    "gaps": ({"missing": {"catch": 0.1, "index": 0.2}, "fishing.idle": 0.1}, {}, 60),
    "cauchy": ({"catch.contamination": 0.07}, {"catch_error": "cauchy-mixture"}, 25),
    "exchange": (
        {"model": "exchange", "exchange.source": 1000, "exchange.samples": 12, "parameters": EXCHANGE},
        {"model": "exchange"},
        40,
    ),
}


@pytest.mark.parametrize(
    "case", [pytest.param(x, marks=[pytest.mark.slow] * (x == "exchange")) for x in CASES]
)
def test_residuals_are_standard_normal_under_the_true_model(scenario, case):
    changes, settings, count = CASES[case]
    walk = {"fishing.walk": True, "fishing.history": {"line": 0.1, "net": 0.05}}
    made = lab.simulate(scenario.changed(walk).changed(changes), count, seed=1)
    names = ["r", "K", "Q", "sigma_biomass", "sigma_fishing", "sigma_index", "sigma_catch", *EXCHANGE]
    fits = lab.fit(made.data, fixed=made.truth.iloc[0].filter(names).to_dict(), **settings)
    assert fits.converged.all()
    found = [residuals(one_series(fits, i), seed=i) for i in range(count)]
    values = pd.concat(x.values for x in found)
    for _, z in values.groupby("kind")["residual"]:
        assert abs(z.mean()) < 3.5 / np.sqrt(len(z))
        assert abs(z.std() - 1) < 3.5 / np.sqrt(2 * len(z))
    process = pd.concat(x.process for x in found)
    for _, rows in process.groupby("kind"):
        assert abs(rows["sampled"].mean()) < 3.5 / np.sqrt(len(rows))
        assert abs(rows["sampled"].std() - 1) < 3.5 / np.sqrt(2 * len(rows))
        assert rows["residual"].std() < rows["sampled"].std()
    z = values["residual"].to_numpy()
    assert stats.kstest(z, "norm").pvalue > 0.005
    assert abs(np.corrcoef(z[1:], z[:-1])[0, 1]) < 3.5 / np.sqrt(len(z))
    p = pd.concat(x.tests for x in found).filter(like="p_")
    assert ((p < 0.05).sum() <= stats.binom.ppf(0.999, p.count(), 0.05)).all()


def test_an_index_that_drifts_from_the_stock_is_caught(scenario):
    data = lab.simulate(scenario.changed({"index.trend": [1, 30]}), 1).data
    tests = residuals(lab.fit(data, fixed=scenario.parameters)).tests.set_index("name")
    assert tests.loc["index", "p_bias"] < 1e-3


def test_only_first_catches_zeros_and_gaps_lack_a_residual(data, scenario):
    catch = data.catch.copy()
    catch[0, :3, 1], catch[0, 3:5, 1], catch[0, 10, 0] = 0, np.nan, 0
    values = residuals(lab.fit(replace(data, catch=catch), fixed=scenario.parameters)).values
    years = values.groupby("name")["year"].agg(list)
    assert years["net"] == list(range(2007, 2025))
    assert years["line"] == [year for year in range(2002, 2025) if year != 2011]
    assert years["index"] == list(range(2001, 2025))
    assert (np.sign(values["residual"]) == np.sign(values["observed"] - values["predicted"])).all()


def test_filter_matches_the_cholesky_factor_of_the_dense_covariance():
    random, periods = np.random.default_rng(0), 7
    y, t = random.normal(size=periods), np.arange(periods)
    states = np.tril(0.8 ** np.abs(t[:, None] - t)) * 0.5  # x[t] = 0.8 x[t-1] + 0.5 noise
    seen = (np.eye(periods) + 0.3 * np.eye(periods, k=-1)) @ states
    expected = np.linalg.solve(np.linalg.cholesky(seen @ seen.T + 0.04 * np.eye(periods)), y)
    state, found = Filter(1, random), []
    for value in y:
        state.step(np.zeros(1), np.array([[-0.8, 1.0]]), np.array([0.5]))
        found.append(state.observe(value, np.array([-0.3, -1.0]), 0.2, 0.0)[1])
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("value", [0.3, 2.0, 40.0])
def test_mixture_residual_matches_the_voigt_law(value):
    state = Filter(1, np.random.default_rng(0))
    state.step(np.zeros(1), np.array([[0.0, 1.0]]), np.array([0.5]))
    wild = integrate.quad(special.voigt_profile, value, np.inf, args=(0.5, 0.2))[0]
    tail = 0.9 * stats.norm.sf(value, scale=np.hypot(0.5, 0.2)) + 0.1 * wild
    assert state.observe(value, np.array([0.0, -1.0]), 0.2, 0.1)[1] == pytest.approx(
        stats.norm.isf(tail), abs=0.01
    )


def test_ljung_box_by_hand_and_across_gaps():
    # Alternating signs: the correlation at lag k is (-1)^k (n - k)/n.
    n, lags = 10, np.arange(1, 5)
    values = (-1.0) ** np.arange(n)
    found = summarised(np.arange(n), values)
    assert found["lag1"] == pytest.approx(-0.9)
    assert found["p_autocorrelation"] == pytest.approx(stats.chi2.sf((n + 2) * (n - lags).sum() / n, 4))
    assert np.isnan(summarised(np.arange(n) * 5, values)["p_autocorrelation"])
    assert np.isnan(summarised(np.arange(4), values[:4])["p_bias"])
