"""The age model against sums written out fish by fish, and its place among scenarios."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import lab
from lab.simulation import load_scenario

QUIET = {f"parameters.{name}": 0 for name in ("sigma_recruitment", "sigma_catch", "sigma_index")}


def quiet(name, **changes):
    return load_scenario(name).changed(QUIET | changes)


def ogive(length, half, most):
    return 1 / (1 + 19 ** ((half - length) / (most - half)))


class Cohort:
    """One recruit, followed for 400 years with no plus group formula."""

    def __init__(self, scenario):
        self.p = {"t0": 0, "weight_power": 3, "lorenzen": 0} | scenario.parameters
        self.dt, self.oldest, self.curves = scenario.dt, scenario.ages.max_age, scenario.ages.selectivity
        last = {gear: curve[-1] for gear, curve in scenario.fishing.history.items()}
        self.mix = {gear: f / sum(last.values()) for gear, f in last.items()}

    def length(self, age):
        p = self.p
        return p["linf"] * max(0.01, 1 - math.exp(-p["growth_rate"] * (age - p["t0"])))

    def selected(self, length, name):
        up50, up95, *down = self.curves[name]
        return ogive(length, up50, up95) * (ogive(length, down[1], down[0]) if down else 1)

    def fished(self, length):
        return sum(share * self.selected(length, gear) for gear, share in self.mix.items())

    def sums(self, f):
        p, alive, spawning, biomass, catch = self.p, 1.0, 0.0, 0.0, 0.0
        for step in range(round(400 / self.dt)):
            age = min(step * self.dt, self.oldest)
            now, middle = self.length(age), self.length(age + self.dt / 2)
            mature = ogive(now, p["maturity_length"], p["maturity_length"] + p["maturity_width"])
            spawning += alive * mature * now ** p["weight_power"] * (step > 0)
            biomass += alive * self.fished(now) * now ** p["weight_power"]
            fishing = f * self.fished(middle)
            z = fishing + p["M"] * (p["linf"] / middle) ** p["lorenzen"]
            catch += alive * fishing / z * (1 - math.exp(-z * self.dt)) * middle ** p["weight_power"]
            if (alive := alive * math.exp(-z * self.dt)) < 1e-15:
                break
        return spawning, biomass, catch / self.dt

    def equilibrium(self, f):
        """Biomass and yield as shares of K, from R = S/(a + b S)."""
        h, (spawning0, biomass0, _) = self.p["steepness"], self.sums(0)
        a, b = spawning0 * (1 - h) / (4 * h), (5 * h - 1) / (4 * h)
        spawning, biomass, catch = self.sums(f)
        recruits = (spawning - a) / (b * spawning)
        return recruits * biomass / biomass0, recruits * catch / biomass0


@pytest.mark.parametrize(("name", "dt"), [("yellowfin", 1), ("yellowfin", 0.25), ("long-lived", 1)])
def test_reference_points_match_a_per_recruit_sum(name, dt):
    scenario = load_scenario(name).changed({"dt": dt, "years": 5})
    truth, cohort = lab.simulate(scenario, 1).truth.iloc[0], Cohort(scenario)
    best = minimize_scalar(lambda f: -cohort.equilibrium(f)[1], bounds=(0.01, 2), options={"xatol": 1e-7})
    assert truth["fmsy"] == pytest.approx(best.x, rel=1e-5)
    assert (truth[["bmsy", "msy"]] / truth["K"]).tolist() == pytest.approx(
        cohort.equilibrium(best.x), rel=1e-5
    )
    assert truth["msy"] == scenario.parameters["msy"]


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(0.3, 1), st.floats(0.4, 0.99), st.floats(0.2, 1.3))
def test_a_constant_f_leads_to_the_equilibrium_of_the_per_recruit_sum(m, steepness, multiple):
    changes = {"parameters.M": m, "parameters.steepness": steepness, "fishing.final": multiple, "years": 200}
    history = {"troll": [1], "aku_boat": [1]}
    ages = {"selectivity": {"troll": [60, 90], "aku_boat": [40, 50, 65, 85]}}
    scenario = quiet("yellowfin", **changes, fishing={"history": history}, ages=ages)
    made = lab.simulate(scenario, 1)
    truth = made.truth.iloc[0]
    assert truth["f_fmsy"] == pytest.approx(multiple)
    found = truth["b_k"], made.data.catch[0, -1].sum() / truth["K"]
    assert found == pytest.approx(Cohort(scenario).equilibrium(truth["F"]), rel=1e-4)
    assert made.data.indices["index"][0, -1] * truth["Q"] == pytest.approx(truth["biomass"])


def test_a_depleted_start_is_an_equilibrium_and_an_unfished_one_stays():
    scenario = quiet("long-lived", **{"fishing.final": None, "fishing.history": {"line": 0}})
    assert lab.simulate(scenario.changed({"parameters.depletion": 1}), 1).paths["b_k"] == pytest.approx(1)
    cohort = Cohort(load_scenario("long-lived"))
    held = scenario.changed(
        {"fishing.history.line": 0.05, "parameters.depletion": cohort.equilibrium(0.05)[0]}
    )
    assert lab.simulate(held, 1).paths["b_k"] == pytest.approx(held.parameters["depletion"], rel=1e-8)


def test_the_first_catch_and_survey_match_the_solved_equations():
    fishing = {"final": None, "history": {"line": 0.3}, "unreported": 0.5}
    scenario = quiet("long-lived", fishing=fishing, **{"parameters.depletion": 1})
    made, cohort, m, ages = lab.simulate(scenario, 1), Cohort(scenario), 0.08, np.arange(51)
    middle = np.array([cohort.length(age + 0.5) for age in ages])
    start = np.exp(-m * ages) / np.where(ages == 50, 1 - math.exp(-m), 1)
    start *= made.truth["K"].iloc[0] / cohort.sums(0)[1]
    f = 0.3 * cohort.fished(middle)

    def rates(_, y):
        return [*(-(m + 1.5 * f) * y[:-1]), (f * y[:-1] * middle**3).sum()]

    solved = solve_ivp(rates, (0, 1), [*start, 0], t_eval=[0.5, 1], rtol=1e-10, atol=1e-14).y
    assert made.data.catch[0, 0, 0] == pytest.approx(solved[-1, 1], rel=1e-7)
    survey = (solved[:-1, 0] * cohort.selected(middle, "survey") * middle**3).sum()
    assert made.data.indices["survey"][0, 0] == pytest.approx(survey, rel=1e-7)
    assert made.paths["F"][0, 0] == pytest.approx(0.45)


def test_recruitment_has_its_mean_sd_and_autocorrelation():
    changes = {"parameters.steepness": 1, "parameters.sigma_recruitment": 0.6, "years": 30}
    recruits = lab.simulate(quiet("long-lived", **changes), 600, seed=2).paths["recruitment"]
    logs = np.log(recruits)
    assert (recruits.mean(), logs.std()) == pytest.approx((1, 0.6), abs=0.025)
    assert np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1] == pytest.approx(0.5, abs=0.025)


def test_a_replicate_is_the_same_in_any_batch_whatever_varies():
    spread = {"M": 0.2, "steepness": 0.3, "depletion": 0.5, "msy": 0.1}
    scenario = load_scenario("long-lived").changed({"spread": spread, "years": 8})
    many, one = lab.simulate(scenario, 19, seed=3), lab.simulate(scenario, [17], seed=3)
    assert many.truth["fmsy"].nunique() == 19
    assert one.truth.loc[17].tolist() == many.truth.loc[17].tolist()
    assert (one.data.catch[0] == many.data.catch[17]).all()


def test_k_and_msy_replace_each_other_and_the_reported_biomass_is_a_choice():
    base = quiet("yellowfin", years=10)
    truth = lab.simulate(base, 1).truth.iloc[0]
    doubled = lab.simulate(base.changed({"parameters.K": 2 * truth["K"]}), 1).truth.iloc[0]
    assert doubled["msy"] == pytest.approx(2 * truth["msy"])
    spawning = lab.simulate(base.changed({"ages.biomass": "spawning"}), 1)
    assert spawning.paths["biomass"] == pytest.approx(spawning.paths["spawning"])
    assert spawning.truth["fmsy"].iloc[0] == truth["fmsy"] and spawning.truth["K"].iloc[0] < truth["K"]
    later = base.changed({"ages.selectivity.troll": [100, 120]})
    assert later.ages.selectivity == base.ages.selectivity | {"troll": (100, 120)}


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"parameters.r": 0.3}, "takes no 'r'"),
        ({"parameters.sigma_biomass": 0.1}, "sigma_recruitment"),
        ({"parameters.K": 1, "parameters.msy": 1}, "one of the two"),
        ({"parameters.M": None}, "'M' is missing"),
        ({"parameters.steepness": 0.1}, "from 0.201 to 1"),
        ({"spread.steepness": 10}, "from 0.201 to 1"),
        ({"ages.selectivity.lime": [1, 2]}, "Did you mean 'line'"),
        ({"ages.selectivity.line": [50, 40]}, "risen to 50%"),
        ({"ages.selectivity.line": [79, 79.5]}, "no MSY"),
        ({"ages.max_age": 1}, "max_age"),
        ({"shape": "fox"}, "production models"),
        ({"model": "single", "parameters.fmsy": 0.1, "parameters.M": 0.2}, 'needs model = "age"'),
    ],
)
def test_bad_settings_are_refused(changes, complaint):
    with pytest.raises(lab.InputError, match=complaint):
        lab.simulate(load_scenario("long-lived").changed(changes), 20)
