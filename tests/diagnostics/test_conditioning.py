"""A scenario made of a fit gives stocks like the one that was fitted."""

import numpy as np
import pytest

import lab
from lab.simulation import load_scenario

STOCK = {
    "years": 30,
    "first_year": 1991,
    "parameters": {"msy": 100, "fmsy": 0.25, "depletion": 0.7, "sigma_process": 0.1, "sigma_catch": 0.1},
    "fishing": {"history": {"a": [0.05, 0.3, 0.1], "b c": [0, 0.05, 0.05]}, "timing": "current"},
    "index": {"names": ["survey", "cpue"], "time": {"survey": 0.25}, "se": {"survey": 0.1}},
    "missing": {"survey": [1991, 1995, 2019], "a": [2000]},
}


@pytest.fixture(scope="module")
def fits():
    return lab.fit(lab.simulate(STOCK, 1, seed=1).data, preset="standard")


@pytest.fixture(scope="module")
def scenario(fits, tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "mine.toml"
    made = lab.condition(fits, path, draws=500)
    assert load_scenario(path) == made
    return made


def test_replicates_have_the_stocks_years_gaps_zeros_dates_and_errors(fits, scenario):
    real, made = fits.data, lab.simulate(scenario, 1).data
    assert (made.gears, list(made.indices)) == (real.gears, list(real.indices))
    np.testing.assert_array_equal(made.years, real.years)
    for ours, theirs in zip(made.observations(), real.observations(), strict=True):
        np.testing.assert_array_equal(np.sign(ours), np.sign(theirs))
    for known in ("index_time", "index_se"):
        np.testing.assert_equal(getattr(made, known), getattr(real, known))


def test_their_parameters_vary_as_the_fit_says_and_their_catches_do_not(fits, scenario):
    simulation, names = lab.simulate(scenario, 1000), ["msy", "fmsy", "K", "depletion", "Q_survey"]
    logs = np.log(simulation.truth[names] / fits.estimates[names].iloc[0])
    np.testing.assert_allclose(logs.std(), fits.se_log[names].iloc[0], rtol=0.15)
    assert (logs.mean().abs() < 0.2 * logs.std()).all()
    assert logs["msy"].corr(logs["fmsy"]) == pytest.approx(fits.correlation().loc["msy", "fmsy"], abs=0.12)
    catches = np.log(np.nansum(simulation.data.catch, axis=(1, 2)) / np.nansum(fits.data.catch))
    assert abs(np.median(catches)) < 0.1
    assert catches.std() < 0.6 * logs["K"].std()


def test_a_replicate_does_not_depend_on_its_batch(scenario):
    np.testing.assert_array_equal(
        lab.simulate(scenario, [7]).data.catch[0], lab.simulate(scenario, 9).data.catch[7]
    )


def test_a_factor_replaces_the_draws_of_its_parameter(scenario):
    usual = lab.simulate(scenario, 20).truth
    changed = lab.simulate(
        scenario.changed({"parameters": {"r": 0.3, "sigma_index": 0.4}, "years": 20}), 20
    ).truth
    assert (changed["r"] == 0.3).all()
    assert (changed["sigma_index_cpue"] == 0.4).all()
    np.testing.assert_allclose(changed["K"], usual["K"])


def test_the_draws_of_growth_outlive_a_change_to_the_exchange_model():
    closed, moving = load_scenario("mhi-reference"), {"T12": 0.01, "T21": 1e-4, "q": 0.54}
    opened = closed.changed({"model": "exchange", "parameters": moving, "exchange.source": 1e5})
    before, after = (lab.simulate(one, 20).truth[["r", "K"]] for one in (closed, opened))
    assert before["K"].nunique() > 10
    np.testing.assert_allclose(after, before)


@pytest.mark.slow
def test_a_posterior_gives_its_own_joint_draws(fits):
    sampled = lab.fit(fits.data, preset="standard", inference="posterior", compile=True)
    made, drawn = lab.condition(sampled, draws=50), sampled.draws()
    assert made.parameters["msy"] == pytest.approx(sampled.estimates["msy"].item(), rel=1e-3)
    ours = np.log([made.draws[name] for name in ("msy", "fmsy", "depletion")]).T
    gaps = np.abs(ours[:, None] - np.log(drawn[["msy", "fmsy", "depletion"]].to_numpy())).max(axis=2)
    assert gaps.min(axis=1).max() < 1e-3
    last = drawn["biomass"].to_numpy()[gaps.argmin(axis=1)] * made.draws["fishing_last"]
    assert np.median(last) == pytest.approx(sampled.estimates["biomass"].item(), rel=1e-3)


def test_a_failed_fit_is_refused(fits):
    with pytest.raises(lab.InputError, match="did not converge"):
        lab.condition(lab.fit(fits.data, max_iterations=1))


@pytest.mark.slow
def test_a_posterior_gives_its_own_draws(fits):
    posterior = lab.fit(fits.data, preset="standard", inference="posterior")
    truth = lab.simulate(lab.condition(posterior, draws=500), 500).truth[["msy", "fmsy"]]
    drawn = posterior.draws()[["msy", "fmsy"]]
    np.testing.assert_allclose(truth.quantile([0.1, 0.5, 0.9]), drawn.quantile([0.1, 0.5, 0.9]), rtol=0.1)
    assert truth["msy"].isin([float(f"{x:.4g}") for x in drawn["msy"]]).all()
