"""Each rule's arithmetic, and how its advice is followed."""

import math

import numpy as np
import pytest

import lab
from lab.management import Situation
from lab.management.outlook import EstimatedOutlook
from lab.management.rules import KINDS

STOCK = {"base": "overfished", "years": 10}
GEARS = STOCK | {"fishing.history": {"net": 0.2, "line": 0.1}}


def situation(index=(1.0,) * 6, b_bmsy=(1.0,), catch=(90, 80, 70, 30, 20, 10)):
    count = len(b_bmsy)

    def rows(values):
        return np.tile(np.array(values, dtype=float), (count, 1))

    data = lab.Dataset(
        tuple(range(count)), rows(range(6)), rows(catch)[:, :, None], ("a",), {"i": rows(index)}
    )
    estimates = {"msy": np.full(count, 100.0), "fmsy": np.full(count, 1e-9), "b_bmsy": np.array(b_bmsy)}
    outlook = EstimatedOutlook(np.full(count, "converged"), estimates, {"msy": 0.3, "b_bmsy": 0.4}, 0)
    return Situation(data, 6, ("a",), np.full(count, 50.0), 5, outlook)


def test_model_based_rules():
    """With next to no growth or fishing in a year, the catch at Fmsy is MSY times B/Bmsy."""
    x = np.array([0.1, 0.29, 0.3, 0.4, 0.5, 1.5])
    now = situation(b_bmsy=x)
    assert KINDS["fmsy"](multiple=0.75).advise(now) == pytest.approx(75 * x)
    assert KINDS["hockey-stick"]().advise(now) == pytest.approx(100 * x * [0, 0.15, 1 / 6, 1 / 3, 0.5, 1])
    ices = 100 * x * [0, 0, 0.6, 0.8, 1, 1] * math.exp(-0.385 * 0.5)
    assert KINDS["ices"]().advise(now) == pytest.approx(ices, rel=3e-4)


@pytest.mark.parametrize(
    ("kind", "settings", "index", "advice"),
    [
        ("2-over-3", {}, (9, 1, 2, 3, 2.1, 2.3), 55),
        ("2-over-3", {}, (9, 1, 2, 3, 9, 9), 60),
        ("2-over-3", {}, (9, 1, np.nan, 3, 1, np.nan), 40),
        ("2-over-3", {}, (9, 1, 2, 3, np.nan, np.nan), np.nan),
        ("index-rate", {"rate": 7, "mean_of": 2}, (1, 1, 1, 4, np.nan, 2), 21),
        ("index-rate", {"multiple": 0.5}, (9, 9, 1, 2, 3, 5), 0.5 * 40 / 2 * 5),
        ("constant-catch", {"multiple": 2}, (1,) * 6, 80),
    ],
)
def test_rules_on_the_data(kind, settings, index, advice):
    assert KINDS[kind](**settings).advise(situation(index)) == pytest.approx([advice], nan_ok=True)


def scripted(now):
    return [100, 0, np.nan, 100, 100, 10][round(now.year) - 2006]


def test_caps_fallbacks_and_intervals(paths_of):
    rules = {
        "plain": scripted,
        "closing": {"function": scripted, "fallback": "no-fishing", "max_increase": 0},
        "capped": {"function": scripted, "max_increase": 0.1, "max_decrease": 0.2},
        "recent": {"function": scripted, "fallback": "recent-catch", "lag": 3},
        "seldom": {"function": scripted, "interval": 3},
        "no-fishing": {"max_decrease": 0.1},
    }
    quiet = STOCK | {"fishing.scale": 0.3}
    found, catch = paths_of(quiet, rules, years=6), lab.simulate(quiet, 1).data.catch[0, :, 0]
    recent = catch[-4:-1].mean()
    assert recent < 70
    assert found("plain", "limit")[0].tolist() == [100, 0, 0, 100, 100, 10]
    assert found("plain", "status")[0].tolist() == ["", "", "no-advice", "", "", ""]
    assert found("closing", "limit")[0] == pytest.approx([recent, 0, 0, recent, recent, 10])
    assert found("capped", "limit")[0] == pytest.approx(recent * np.cumprod([1.1, 0.8, 1, 1.1, 1.1, 0.8]))
    assert found("recent", "limit")[0, 2] == pytest.approx(recent)
    assert found("seldom", "limit")[0].tolist() == [100] * 6
    assert found("plain", "catch") == pytest.approx(found("plain", "limit"))
    assert not found("no-fishing", "catch").any()


def test_what_the_fleet_takes(paths_of):
    catch = {"kind": "constant-catch", "catch": 20}
    rules = {
        "hidden": catch | {"unreported": 0.5},
        "sloppy": catch | {"implementation_sd": 0.3, "implementation_bias": 1.2},
        "twice": catch | {"catch": 40, "implementation_sd": 0.3, "implementation_bias": 1.2},
        "greedy": catch | {"catch": 1e6, "max_f": 0.5},
        "net": catch | {"gears": ["net"]},
        "shut": {"kind": "no-fishing", "gears": ["net"]},
    }
    found = paths_of(GEARS | {"dt": 0.5, "fishing.walk": False, "fishing.pull": 0}, rules, 400, years=2)
    assert (found("hidden", "limited_catch"), found("hidden", "catch")) == (
        pytest.approx(20),
        pytest.approx(30),
    )
    slips = found("sloppy", "catch") / 20
    assert (slips.mean(), np.log(slips).std()) == pytest.approx((1.2, 0.3), abs=0.03)
    assert found("twice", "catch") == pytest.approx(40 * slips)  # the same noise
    assert found("greedy", "f_fmsy") == pytest.approx(2) and found("greedy", "at_max_f").all()
    assert found("net", "limited_catch") == pytest.approx(20) and (found("net", "catch") > 21).all()
    assert found("shut", "f_fmsy") == pytest.approx(0.4)


def test_a_model_based_rule_sets_aside_what_other_gears_take(paths_of):
    quiet = GEARS | {"parameters": {"sigma_process": 0, "sigma_catch": 0, "fmsy": 0.6}}
    rules = {"fmsy": {"assessment": "truth"}, "perfect-fmsy": {}}
    found = paths_of(quiet, rules, years=25, gears=["net"])
    assert [found(rule, "f_fmsy")[0, -1] for rule in rules] == pytest.approx([1, 1], abs=1e-3)


def test_the_truth_plus_noise_has_that_noise(paths_of):
    noise = {"sd": 0.3, "bias": 1.2, "fmsy_sd": 0.1, "autocorrelation": 0.6}
    rules = {
        "fmsy": {"assessment": "truth", "noise": noise},
        "exact": {"kind": "fmsy", "assessment": "truth"},
    }
    found = paths_of(STOCK, rules, 500, years=4)
    error = np.log(found("fmsy", "estimated_b_bmsy") / found("fmsy", "start_b_bmsy"))
    assert (error.mean(), error.std()) == pytest.approx((math.log(1.2), 0.3), abs=0.025)
    assert np.corrcoef(error[:, 1:].ravel(), error[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.05)
    first = np.log(found("fmsy", "advice") / found("exact", "advice"))[:, 0] - error[:, 0]
    assert first.std() == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"rules": ["icse"]}, "Did you mean 'ices'"),
        ({"rules": {"ices": {"triger": 1}}}, "Did you mean 'trigger'"),
        ({"rules": {"ices": {"limit": 0.6}}}, "under the trigger"),
        ({"rules": {"ices": {"noise": {"sd": 0.1}}}}, "needs assessment"),
        ({"rules": {"ices": {"assessment": "standrd"}}}, "Did you mean 'standard'"),
        ({"rules": {"ices": {"assessment": {"use_index": ["cpue"]}}}}, "no index called 'cpue'"),
        ({"rules": {"constant-catch": {"catch": 1, "multiple": 1}}}, "not both"),
        ({"rules": {"2-over-3": {"index": "surve"}}}, "Did you mean 'survey'"),
        ({"rules": ["2-over-3"], "management": {"lag": 7}}, "five years"),
        ({"rules": {"mine": lambda now: -1}}, "advised -1 in 2006"),
        ({"rules": {"mine": lambda now: None}}, "must give one number"),
        ({"rules": {"mine": lambda now: 1 / 0}}, "ZeroDivisionError in 2006"),
        ({"management": {"gears": ["flet"]}}, "Did you mean 'fleet'"),
        ({"management": {"lag": 9}}, "under two years"),
        ({"management": {"year": 9}}, "Did you mean 'years'"),
        ({"statistics": {"window": [5, 31]}}, "after the last managed"),
        ({"factors": {"rule.multiple": [1, 2]}}, "No rule has a setting"),
        ({"factors": {"estimator.shape": ["fox"]}}, "No rule has a setting"),
        ({"scenario": STOCK | {"dt": 0.4}}, "whole periods"),
        ({"scenario": {"base": "mhi-exchange", "parameters.T12": 1}}, "no MSY"),
        ({"scenario": lambda replicates, seed: None}, "is a function"),
        ({"version": 2}, "version"),
    ],
)
def test_bad_settings_are_refused(settings, complaint):
    with pytest.raises(lab.InputError, match=complaint):
        lab.evaluate(**{"scenario": STOCK, "rules": ["no-fishing"], "replicates": 2} | settings)
