"""What the closed loop must give on every operating model."""

import numpy as np
import pytest
import torch

import lab
from lab.management.fishery import World
from lab.management.loop import Loop
from lab.simulation import load_scenario


class Skewed(lab.Production):
    def surplus(self, biomass, p):
        return p["r"] * biomass * (1 - torch.sqrt(biomass / p["K"]))


BASE = {
    "years": 8,
    "parameters": {"r": 1.2, "K": 1000, "sigma_process": 0, "sigma_catch": 0, "depletion": 0.6},
    "fishing": {"history": {"net": 0.2, "line": 0.1}},
}
EXCHANGE = {"model": "exchange", "exchange.source": [3000, 1000]}
EXCHANGE |= {"parameters.T12": 0.1, "parameters.T21": 0.01, "parameters.q": 0.6}
AGES = {
    "base": "yellowfin",
    "years": 8,
    "parameters": {"sigma_recruitment": 0, "sigma_process": 0, "sigma_catch": 0},
}
SEASONS = {"dt": 0.5, "fishing.seasons": {"net": [1, 3]}, "fishing.timing": "current"}


def model(changes):
    return load_scenario(changes if "base" in changes else {"base": BASE, **changes})


def slow(changes):
    return pytest.param(changes, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        slow({"fishing.timing": "current", "shape": "fox"}),
        slow(EXCHANGE),
        AGES,
        slow({"catch.equation": "integral"}),
        slow({"shape": 1.5}),
        slow({"fishing.timing": "current", "production": Skewed(), "parameters.r": 2}),
        slow({"capacity_change": 0.5, "dt": 0.5}),
        slow(EXCHANGE | {"fishing.timing": "current"}),
        slow(AGES | {"dt": 0.25}),
    ],
)
def test_fmsy_leads_to_bmsy_and_msy_and_no_fishing_to_the_unfished_state(paths_of, changes):
    scenario = model(changes)
    rules = {"no-fishing": {}, "perfect-fmsy": {}, "fmsy": {"assessment": "truth"}}
    found = paths_of(scenario, rules, years=40)
    for rule in ("perfect-fmsy", "fmsy"):
        ends = [found(rule, column)[0, -1] for column in ("b_bmsy", "f_fmsy", "catch")]
        assert ends == pytest.approx([1, 1, found(rule, "msy")[0, -1]], rel=1e-5)
    # With exchange it is the root of 1.1 B - 0.0012 B^2 + 20, at the source's mean.
    unfished = np.roots([-0.0012, 1.1, 20]).max() / 1000 if scenario.model == "exchange" else 1
    assert found("no-fishing", "b_k")[0, -1] == pytest.approx(unfished, rel=1e-5)
    assert not found("no-fishing", "catch").any()
    capacity = found("fmsy", "biomass")[0, -1] / found("fmsy", "b_k")[0, -1]
    truth = lab.simulate(scenario, 1).truth.iloc[0]
    assert found("fmsy", "msy")[0, -1] / capacity == pytest.approx(truth["msy"] / truth["K"])


def test_with_seasons_fmsy_is_met_over_the_year_and_bmsy_to_within_their_ripple(paths_of):
    found = paths_of(model(SEASONS), {"fmsy": {"assessment": "truth"}}, years=20)
    assert found("fmsy", "f_fmsy") == pytest.approx(1)
    assert found("fmsy", "catch")[0, -1] == pytest.approx(300, rel=0.01)
    assert found("fmsy", "b_bmsy")[0, -1] == pytest.approx(1, abs=0.06)


STEADY = {"tuna_handline": 3, "troll": 2, "longline": 1, "inshore_handline": 0, "aku_boat": 1}
NOISY = {"parameters.sigma_process": 0.2, "parameters.sigma_catch": 0.2, "autocorrelation": 0.4}
NOISY |= {"fishing.unreported": 0.3, "missing.index": 0.2, "catch.zeros": 0.1, "index.wander": 0.1}


@pytest.mark.parametrize(
    "changes",
    [
        {"parameters.sigma_capacity": 0.1, "parameters.catchability": 0.01, "parameters.sigma_effort": 0.1},
        SEASONS | {"index.time": 0.3, "catch.se": 0.1},
        EXCHANGE | {"exchange.source": 2000, "exchange.immigration_sd": 0.3, "exchange.samples": 100},
        AGES | {"fishing.history": STEADY, "parameters.sigma_recruitment": 0.5, "spread.M": 0.2},
    ],
)
def test_a_constant_f_equals_open_loop_simulation(changes):
    scenario = model(changes).changed(NOISY)
    opened = lab.simulate(scenario.changed({"years": 13}), [2, 5], seed=4)
    (cell,) = lab.Evaluation(scenario=scenario, rules=["constant-f"]).cells
    loop = Loop(World(scenario, [2, 5], 4, 5), cell.procedures, torch.device("cpu"), False)
    for _ in range(5):
        loop.advance()
    run, per_year = loop.runs["constant-f"], round(1 / scenario.dt)
    for ours, theirs in zip(run.all_data().observations(), opened.data.observations(), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)
    assert run.record()["b_bmsy"] == pytest.approx(opened.paths["b_bmsy"][:, 9 * per_year - 1 :: per_year])


@pytest.mark.parametrize(
    "scenario",
    [
        {"base": "mhi-exchange", "years": 12, "span": 30, "keep": "last", "exchange.samples": 3},
        {
            "base": "mhi-walk",
            "years": 12,
            "capacity_change": 0.7,
            "index.trend": [1, 2],
            "missing.troll": [1963],
        },
        {"base": "long-lived", "fishing.shape": "up-down", "fishing.idle": 0.2},
    ],
)
def test_the_history_is_the_scenarios_own_series(scenario):
    (cell,) = lab.Evaluation(scenario=scenario, rules=["no-fishing"], management={"lag": 0}).cells
    loop = Loop(World(cell.scenario, [0, 3], 9, 7), cell.procedures, torch.device("cpu"), False)
    opened = lab.simulate(scenario, [0, 3], seed=9).data.observations()
    for ours, theirs in zip(loop.runs["no-fishing"].data().observations(), opened, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_the_source_of_later_years_can_be_set(paths_of):
    found = paths_of(model(EXCHANGE | {"exchange.future_source": 0}), ["no-fishing"], years=25)
    assert found("no-fishing", "biomass")[0, -1] == pytest.approx(1.1 / 0.0012)
