"""The simulations and fits whose numbers must not change, as arrays by name."""

from pathlib import Path

import numpy as np

import lab

SEED, REPLICATES = 7, [0, 41]
MOST_VALUES = 24  # of one array; a longer one is kept at even spaces

STOCK = {
    "years": 8,
    "parameters": {"msy": 100, "fmsy": 0.25, "sigma_process": 0.1, "sigma_catch": 0.2},
    "fishing": {"history": {"line": [0.05, 0.4, 0.1], "net": [0, 0.1, 0.1, 0.2]}},
}
EXCHANGE = {
    "model": "exchange",
    "parameters": {"T12": 0.05, "T21": 0.002, "q": 0.6},
    "exchange.source": [20_000, 30_000, 15_000],
}
CHANGES = {
    "plain": {},
    "quarters": {"dt": 0.25, "years": 3, "first_year": 1990.5},
    "span": {"span": 12},
    "keep": {"span": 12, "keep": "last"},
    "autocorrelation": {"autocorrelation": 0.6},
    "capacity_change": {"capacity_change": 0.5, "description": "A shrinking stock", "version": 1},
    "r and K": {"parameters": {"r": 0.8, "K": 500, "B1": 200}},
    "depletion": {"parameters": {"depletion": 0.4, "Q": 3, "beta": 0.5}},
    "own SDs": {"parameters": {"d": 1.5, "sigma_biomass": 0.3, "sigma_index": 0.05}},
    "sigma_capacity": {"parameters.sigma_capacity": 0.1},
    "effort": {"parameters": {"catchability": 0.01, "sigma_effort": 0.2}, "missing.effort": 0.3},
    "spread": {"spread": {"msy": 0.3, "fmsy": 0.2, "sigma_catch": 0.1, "beta": 0.2}},
    "spread of r": {"spread.r": 0.3},
    "history_of": {"fishing": {"history": {"line": [20, 150, 60]}, "history_of": "catch"}},
    "constant": {"fishing.shape": "constant", "fishing.scale": 1.5},
    "ramp": {"fishing.shape": "ramp", "fishing.final": 1.5},
    "up-down": {"fishing.shape": "up-down", "fishing.peak": 2},
    "collapse": {"fishing.scale": 300},
    "walk": {"fishing.walk": True, "parameters.sigma_fishing": 0.3},
    "pull": {"fishing.walk": True, "fishing.pull": 0.4},
    "idle": {"fishing.idle": 0.3, "fishing.walk": True},
    "unreported": {"fishing.unreported": [0.5, 2], "fishing.peak": 1},
    "integral": {"catch.equation": "integral", "fishing.unreported": 0.5},
    "contamination": {"catch.contamination": [0.5, 0.2]},
    "outliers": {"catch": {"outliers": 0.3, "outlier_factor": 5, "zeros": 0.2}},
    "two indices": {"index.names": ["a", "b"], "parameters": {"Q_b": 4, "sigma_index_a": 0.3}},
    "no index": {"index.names": []},
    "index": {"index": {"on": "prediction", "trend": [1, 2], "wander": 0.1}},
    "missing": {"missing": {"catch": 0.3, "index": [2, 5], "line": [3]}},
    "exchange": EXCHANGE,
    "samples": EXCHANGE
    | {"exchange": {"p_local": 0.7, "samples": 5, "sample_sd": 0.5}, "missing.p_obs": 0.3},
    "immigration": EXCHANGE | {"exchange": {"immigration_sd": 0.4, "immigration_autocorrelation": 0.5}},
    "immigrant_noise": EXCHANGE | {"exchange.immigrant_noise": 2, "parameters.rho": 0.5, "spread.q": 0.3},
    "euler": EXCHANGE | {"exchange": {"integrator": "euler", "substeps": 3}},
    "exchange, integral": EXCHANGE | {"catch.equation": "integral", "autocorrelation": 0.5},
    "exchange, moving K": EXCHANGE | {"parameters.sigma_capacity": 0.1, "fishing.peak": 1.5},
}
GIVEN = {"given parameters": {"msy": [90, 140], "sigma_catch": 0.05}}
FILES = {"file": Path(__file__).parent / "stored" / "scenario.toml"}

# The scenario and the estimator. None needs a compiled kernel.
PRIOR = {"priors": {"r": (0.5, 0.5)}}
FITS = {
    "defaults": ({"years": 30}, {}),
    "preset": ({"years": 20, "catch.zeros": 0.1}, {"preset": "sibert2016"}),
    "settings": (
        {"years": 20},
        PRIOR | {"parameterization": "rk", "catch_error": "cauchy-mixture", "fixed": {"sigma_index": 0.1}},
    ),
    "exchange": (
        EXCHANGE | {"years": 15},
        {"model": "exchange", "fixed": {"r": 0.5, "K": 800, "T12": 0.05, "q": 0.6, "sigma_process": 0.15}},
    ),
    "catch-effort": ({"years": 30, "parameters.catchability": 0.01}, {"model": "catch-effort"}),
}


def scenario(changes):
    return lab.Scenario(**STOCK).changed(changes)


def thinned(values):
    values = np.asarray(values, dtype=float).ravel()
    return values[np.linspace(0, len(values) - 1, min(len(values), MOST_VALUES)).round().astype(int)]


def simulated(case):
    source = scenario(CHANGES.get(case, {})) if case in CHANGES | GIVEN else FILES.get(case, case)
    simulation = lab.simulate(source, REPLICATES, SEED, parameters=GIVEN.get(case))
    data = simulation.data
    arrays = {"shape": data.catch.shape, "years": data.years, "dt": data.dt, "series": data.series}
    arrays |= {f"catch {gear}": data.catch[..., g] for g, gear in enumerate(data.gears)}
    arrays |= {name: x for name in ("source", "p_obs", "effort") if (x := getattr(data, name)) is not None}
    for kind, named in {"index": data.indices, "path": simulation.paths, "truth": simulation.truth}.items():
        arrays |= {f"{kind} {name}": values for name, values in named.items()}
    return {name: thinned(values) for name, values in arrays.items()}


def fitted(case):
    changes, settings = FITS[case]
    fits = lab.fit(lab.simulate(scenario(changes), 1, SEED).data, **settings, compile=False)
    assert fits.converged.all()
    frames = {
        "estimate": fits.estimates,
        "se": fits.se_log,
        "summary": fits.summary[["nll", "n_obs", "n_parameters"]],
    }
    return {f"{kind} {name}": thinned(x) for kind, frame in frames.items() for name, x in frame.items()}
