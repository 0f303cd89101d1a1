import numpy as np
import pytest
import torch

from lab.simulation import load_scenario, simulate
from lab.simulation.forcing import fleet
from lab.simulation.operating import stepper_of
from lab.simulation.stepper import Fleet, fishing_for
from lab.simulation.streams import Streams
from lab.simulation.truth import true_parameters

CASES = {
    "sibert": {"base": "mhi-walk"},
    "exact catch of a moving stock": {
        "base": "mhi-exchange",
        "catch.equation": "integral",
        "capacity_change": 0.5,
    },
    "standard": {"base": "mhi-walk", "fishing.timing": "current", "index.time": 0.25, "shape": 3},
}


@pytest.fixture(params=CASES)
def run(request):
    scenario = load_scenario(CASES[request.param] | {"years": 8})
    streams = Streams(1, np.arange(5, dtype=np.uint64), scenario.periods, torch.device("cpu"))
    stepper = stepper_of(scenario, true_parameters(scenario, {}, streams), streams)
    return stepper, fleet(scenario, stepper.p, stepper.p["r"] / 2, streams)


def period(fishing, t, multiple=1):
    return Fleet(
        [f[t] + torch.as_tensor(multiple).log() for f in fishing.f], [on[t] for on in fishing.active]
    )


def test_single_steps_give_the_series_of_a_whole_run(run):
    stepper, fishing = run
    state, (_, paths, whole) = stepper.start(), stepper.run(stepper.start(), fishing)
    for t in range(8):
        state, seen = stepper.step(state, period(fishing, t))
        torch.testing.assert_close(seen, {site: x[t] for site, x in whole.items()}, rtol=1e-12, atol=1e-12)
        torch.testing.assert_close(dict(state.stock), {site: paths[site][t] for site in state.stock})


def test_the_fishing_for_a_catch_takes_that_catch_or_stops_at_its_limit(run):
    stepper, fishing = run
    state, _ = stepper.step(stepper.start(), period(fishing, 0))

    def catch_at(multiple):
        return sum(stepper.catches(state, period(fishing, 1, multiple)))

    wanted = torch.tensor([0, 1e-3, 500, 2000, 1e9], dtype=torch.float64)
    multiple = fishing_for(catch_at, wanted, 50.0)
    torch.testing.assert_close(catch_at(multiple)[:4], wanted[:4], rtol=1e-9, atol=0)
    assert multiple[4] == 50


def test_immigrants_gain_nothing_when_local_fish_with_correlated_errors_have_died_out():
    moving = {"rho": 0.95, "T21": 0.002, "sigma_biomass": 1e-6}
    scenario = {"base": "mhi-exchange", "parameters": moving, "fishing": {"history": {"net": 3}}}
    apart, together = (
        simulate(load_scenario(scenario).changed({"parameters.rho": rho}), 1).paths for rho in (0, 0.95)
    )
    assert together["local"][0, -1] < 1e-20
    np.testing.assert_allclose(together["immigrant"], apart["immigrant"], rtol=1e-4)
