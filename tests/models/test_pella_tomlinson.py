"""The built-in production functions, and MSY as a parameter of any model."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.integrate import solve_ivp

import lab
from lab.diagnostics import fitted_values, profile
from lab.models.pella_tomlinson import Fox, PellaTomlinson, Schaefer

STOCK = {
    "years": 30,
    "parameters": {"msy": 100, "fmsy": 0.25, "sigma_process": 0.08, "sigma_catch": 0.08},
    "fishing": {"history": {"fleet": 1}, "shape": "up-down", "peak": 1.5, "walk": True, "pull": 0.2},
}
PRIORS = {"sigma_catch": (0.08, 0.3)}


def cases(seed, **fixed):
    random = np.random.default_rng(seed)
    p = {"r": random.uniform(0.05, 2.5, 40), "K": np.full(40, 1000.0), "shape": random.uniform(0.3, 6, 40)}
    p = {name: torch.tensor(x * np.ones(40)) for name, x in (p | fixed).items()}
    return torch.tensor(np.log(random.uniform(5, 1500, 40))), torch.tensor(random.uniform(0, 1.5, 40)), p


@pytest.mark.parametrize("shape", [{}, {"shape": 1 + 1e-7}, {"shape": 1.09}])
def test_the_step_and_its_catch_match_an_ode_solver(shape):
    n, fishing, p = cases(1, **shape)
    r, capacity, m = p["r"].numpy(), p["K"].numpy(), p["shape"].numpy() - 1

    def rates(_, y):
        return [*(-r * np.expm1(m * (y[:40] - np.log(capacity))) / m - fishing.numpy()), *np.exp(y[:40])]

    end = solve_ivp(rates, (0, 0.75), [*n, *np.zeros(40)], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(PellaTomlinson().step(n, fishing, p, 0.75), end[:40], rtol=0, atol=1e-9)
    np.testing.assert_allclose(PellaTomlinson().biomass_integral(n, fishing, p, 0.75), end[40:], rtol=1e-5)


@pytest.mark.parametrize(("special", "shape"), [(Schaefer(), 2.0), (Fox(), 1.0)])
def test_schaefer_and_fox_are_special_cases(special, shape):
    n, fishing, p = cases(2, shape=shape)
    for method, arguments in [
        ("step", (n, fishing, p, 1.0)),
        ("surplus", (n.exp(), p)),
        ("reference_points", (p,)),
    ]:
        ours, general = (getattr(each, method)(*arguments) for each in (special, PellaTomlinson()))
        torch.testing.assert_close(ours, general, rtol=1e-11, atol=1e-11)


def test_numerical_reference_points_and_their_slopes_are_the_closed_forms():
    _, _, p = cases(3)
    inputs = [x.requires_grad_() for x in p.values()]
    both = lab.Production.reference_points(PellaTomlinson(), p), PellaTomlinson().reference_points(p)
    for found, exact in zip(*both, strict=True):
        torch.testing.assert_close(found, exact, rtol=1e-11, atol=0)
        slopes = (
            torch.autograd.grad(x.sum(), inputs, retain_graph=True, materialize_grads=True)
            for x in (found, exact)
        )
        torch.testing.assert_close(*slopes, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("shape", [4, 0.6, "fox"])
def test_fishing_at_fmsy_ends_at_the_msy_asked_for(shape):
    calm = {
        "parameters": {"sigma_process": 0, "sigma_catch": 0},
        "fishing.shape": "constant",
        "fishing.peak": 1,
    }
    simulation = lab.simulate({"base": STOCK, "years": 200, "shape": shape, **calm}, 1)
    assert simulation.data.catch[0, -1, 0] == pytest.approx(100)
    assert simulation.truth[["b_bmsy", "f_fmsy"]].iloc[0].tolist() == pytest.approx([1, 1])


@pytest.fixture(scope="module")
def data():
    return lab.simulate({"base": STOCK, "shape": 4}, 1, seed=2).data


def test_shape_2_gives_schaefers_fit(data):
    schaefer, two = (lab.fit(data, priors=PRIORS, **shape) for shape in ({}, {"shape": 2}))
    assert two.summary["nll"].item() == pytest.approx(schaefer.summary["nll"].item(), abs=1e-8)
    pd.testing.assert_frame_equal(two.se_log[schaefer.se_log.columns], schaefer.se_log, rtol=1e-3)


def test_the_curve_peaks_at_the_fitted_msy(data):
    fits = lab.fit(data, priors=PRIORS, shape=4)
    assert fitted_values(fits).curve["production"].max() == pytest.approx(
        fits.estimates["msy"].item(), rel=1e-3
    )


def test_with_a_free_shape_msy_can_be_fixed_and_the_coordinates_do_not_matter(data):
    settings = {"shape": "free", "priors": PRIORS | {"shape": (2, 0.5), "msy": (120, 0.3)}}
    one, other = (lab.fit(data, parameterization=name, **settings) for name in ("msy", "rk"))
    pd.testing.assert_frame_equal(one.estimates, other.estimates, rtol=1e-3)
    pd.testing.assert_frame_equal(one.se_log, other.se_log, rtol=1e-2)
    held = lab.fit(data, fixed={"msy": 110}, **settings)
    r, capacity, shape = held.estimates[["r", "K", "shape"]].iloc[0]
    assert r / shape * capacity * shape ** (-1 / (shape - 1)) == pytest.approx(110, rel=1e-9)
    assert held.converged.item()
    assert held.se_log["msy"].item() == 0


def test_values_that_would_fix_the_shape_by_the_back_door_are_refused(data):
    with pytest.raises(lab.InputError, match="cannot be fixed beside"):
        lab.fit(data, shape="free", fixed={"r": 0.5, "fmsy": 0.25})


@pytest.mark.slow
def test_the_msy_of_exchange_can_be_fixed_profiled_and_given_a_prior():
    known = {"T12": 0.05, "T21": 0.001, "q": 0.6}
    open_stock = {"model": "exchange", "parameters": known, "exchange": {"source": 20_000, "samples": 30}}
    data = lab.simulate({"base": STOCK, **open_stock}, 1, seed=2).data
    settings = {"model": "exchange", "integrator": "euler", "substeps": 2, "compile": True}
    priors = PRIORS | {"sigma_fishing": (0.08, 0.3)}
    fits = lab.fit(data, fixed=known, priors=priors, **settings)
    upper = profile(fits, "msy").intervals["upper"].item()
    held = lab.fit(data, fixed=known | {"msy": upper}, priors=priors, **settings)
    r, capacity = held.estimates[["r", "K"]].iloc[0]
    assert (r - 0.05) ** 2 * capacity / (4 * r) + 20 == pytest.approx(upper, rel=1e-9)
    assert held.summary["nll"].item() - fits.summary["nll"].item() == pytest.approx(1.92, abs=0.05)
    msy, se = fits.estimates["msy"].item(), fits.se_log["msy"].item()
    tighter = lab.fit(data, fixed=known, priors=priors | {"msy": (msy, se)}, **settings)
    assert tighter.se_log["msy"].item() == pytest.approx(se / np.sqrt(2), rel=1e-2)
    with pytest.raises(lab.InputError, match="no MSY that agrees"):
        lab.fit(data, fixed=known | {"msy": 10}, **settings)  # less than arrives each year
