"""A production function that the package lacks, through the public names alone."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import lab
from lab.diagnostics import fitted_values, profile


class Depensation(lab.Production):
    """Schaefer's model, with growth halved when the stock is down to `allee` times K."""

    parameters = (
        *lab.Production.parameters,
        lab.Parameter("allee", "Share of K at which growth is halved", start=0.2, scale="logit"),
    )

    def surplus(self, biomass, p):
        share = biomass / p["K"]
        return p["r"] * biomass * (1 - share) * share / (share + p["allee"])


STOCK = {
    "years": 30,
    "production": Depensation(),
    "parameters": {"msy": 100, "fmsy": 0.25, "allee": 0.3, "sigma_process": 0.05, "sigma_catch": 0.05},
    "fishing": {"history": {"fleet": 1}, "shape": "up-down", "peak": 1.4, "walk": True, "pull": 0.2},
}
FIT = {"production": Depensation(), "priors": {"allee": (0.3, 0.5), "sigma_catch": (0.05, 0.3)}}


def surplus(biomass, p):
    return Depensation().surplus(biomass, p)


def peak(p):
    found = minimize_scalar(lambda b: -surplus(b, p), bounds=(0, p["K"]), options={"xatol": 1e-9})
    return found.x, -found.fun


@pytest.fixture(scope="module")
def simulation():
    return lab.simulate(STOCK, 24, seed=1)


@pytest.fixture(scope="module")
def one(simulation):
    return lab.fit(simulation.data.take([0]), **FIT, compile=True)


def test_the_simulated_stock_has_the_msy_asked_for_and_follows_its_equation():
    calm = lab.simulate({"base": STOCK, "parameters.sigma_biomass": 0}, 1)
    truth, biomass, fishing = calm.truth.iloc[0], calm.paths["biomass"][0], calm.paths["F"][0]
    assert peak(truth) == pytest.approx((400, 100), rel=1e-6)
    for t in (0, 10, 20):
        step = solve_ivp(
            lambda _, b, f: surplus(b, truth) - f * b, (0, 1), biomass[[t]], args=fishing[[t]], rtol=1e-11
        )
        assert biomass[t + 1] == pytest.approx(step.y[0, -1], rel=1e-5)


@pytest.mark.slow
def test_a_compiled_batch_recovers_the_truth(simulation):
    fits = lab.fit(simulation.data, **FIT, compile=True)
    assert fits.converged.all()
    errors = np.log(fits.estimates["msy"] / simulation.truth["msy"])
    assert abs(errors.mean()) < 3 * errors.sem() < 0.15
    estimates = fits.estimates.iloc[0]
    assert peak(estimates) == pytest.approx((estimates["bmsy"], estimates["msy"]), rel=1e-6)


@pytest.mark.slow
def test_an_eager_fit_over_r_and_k_is_the_same(one):
    eager = lab.fit(one.data, **FIT, compile=False, parameterization="rk")
    pd.testing.assert_frame_equal(eager.estimates, one.estimates, rtol=1e-3)
    pd.testing.assert_frame_equal(eager.se_log, one.se_log, rtol=1e-2)


def test_its_parameter_keeps_its_own_scale(one):
    lower, upper = (limit["allee"].item() for limit in one.interval())
    odds = np.array([lower, upper]) / (1 - np.array([lower, upper]))
    assert np.log(odds[1] / odds[0]) == pytest.approx(2 * 1.959964 * one.se_log["allee"].item())


def test_the_profile_of_msy_ends_where_a_fit_with_that_msy_is_worse_by_the_threshold(one):
    upper = profile(one, "msy", compile=True).intervals["upper"].item()
    held = lab.fit(one.data, **FIT, fixed={"msy": upper}, compile=True)
    assert peak(held.estimates.iloc[0])[1] == pytest.approx(upper, rel=1e-6)
    assert held.summary["nll"].item() - one.summary["nll"].item() == pytest.approx(1.92, abs=0.05)


def test_the_drawn_curve_peaks_at_the_fitted_msy(one):
    assert fitted_values(one).curve["production"].max() == pytest.approx(
        one.estimates["msy"].item(), rel=1e-3
    )


def test_a_study_scores_it(tmp_path):
    study = lab.Study(
        scenario=STOCK, estimators={"own": FIT}, replicates=24, parameters=["msy", "allee"], compile=True
    )
    result = study.run(tmp_path / "study")
    coverage = result.summary.query("measure == 'coverage'").set_index("parameter")["value"]
    assert coverage["msy"] > 0.8
    assert coverage["allee"] > 0.8


@pytest.mark.slow
def test_it_gets_a_report(simulation, tmp_path):
    priors = FIT["priors"] | {"fmsy": (0.25, 0.2)}  # or three profiles go on for long
    found = lab.assess(simulation.data.take([0]), **FIT | {"priors": priors}, out=tmp_path / "report")
    assert "Share of K at which growth is halved" in found.page.read_text(encoding="utf-8")
    assert not found.diagnosis.projection.skipped
    assert np.isfinite(found.diagnosis.profiles.intervals.set_index("parameter").loc["msy", "upper"])


class WrongPoints(Depensation):
    def reference_points(self, p):
        return p["K"] / 2, p["r"] / 2


class WrongStep(Depensation):
    def step(self, log_biomass, F, p, dt):
        return log_biomass + dt * (p["r"] * (1 - torch.exp(log_biomass) / p["K"]) - F)


class WrongCapacity(lab.Production):
    def surplus(self, biomass, p):
        return p["r"] * biomass * (1 - biomass / p["K"]) - 0.1 * biomass


class Undeclared(lab.Production):
    surplus = Depensation.surplus


class Clash(Depensation):
    parameters = (*lab.Production.parameters, lab.Parameter("q", start=0.5))


class NoSurplus(lab.Production):
    pass


@pytest.mark.parametrize(
    ("production", "message"),
    [
        (WrongPoints, "reference points are not at the peak"),
        (WrongStep, "does not hold the stock at Bmsy"),
        (WrongCapacity, "not 0 at K"),
        (Undeclared, "uses 'allee', which is not among its parameters"),
        (Clash, "cannot call a parameter 'q'"),
        (NoSurplus, "surplus"),
        (surplus, "subclass of lab.Production"),
        ("foxx", "Did you mean 'fox'"),
    ],
)
def test_a_slip_is_refused_and_named(simulation, production, message):
    with pytest.raises(lab.InputError, match=message):
        lab.fit(simulation.data, production=production)
