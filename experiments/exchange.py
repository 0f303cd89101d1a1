"""What can be learnt of the exchange model, from which data? And how wrong is the single model when fish move?"""

from typing import Any

from cases import (
    BIAS,
    BOTH,
    COVERAGE,
    HEADLINE,
    MODELS,
    NO_WEAK_PRIORS,
    PAPER,
    REFERENCE,
    SIZE,
    Case,
    Runs,
    Stock,
    score_figure,
    scores,
)
from cases import NAMES as STATUS

import lab
from lab.report.rates import cross_table, shares
from lab.report.study import heat_map, score_table, truth_plot
from lab.simulation import load_scenario

# Kinder than the MHI fit, whose SDs are 0.33: the paper's process error, and a good index.
STOCK = load_scenario("mhi-exchange").changed(
    {"parameters.sigma_biomass": 0.1, "parameters.sigma_index": 0.2}
)
MOVING = {
    "model": "exchange",
    "parameters": {name: STOCK.parameters[name] for name in ("T12", "T21", "q")},
    "exchange": {"source": STOCK.exchange.source},
}
# Stocks of every kind. All give catches of the same order, so that the size of the catch does not give K away.
ANY_STOCK = STOCK.changed(
    {"parameters.q": 0.65, "parameters.T12": 0.05, "parameters.T21": 0.0005}
    | {"spread": {"r": 0.5, "K": 0.6, "q": 0.7, "T12": 0.8, "T21": 1.2}}
    | {"fishing.history_of": "catch", "fishing.scale": 14_400}
)
RANGES = {"r": (0.04, 4), "K": (600, 200_000), "q": (0, 1), "T12": (0.002, 2), "T21": (1e-5, 0.03)}
NAMES = {name: name for name in RANGES} | {"msy": "MSY"}
NOTE = "Per cent, of the converged fits: the typical error is the median size of (estimate - truth) / truth."
PRIOR = {"estimator.priors.r": [0.486, 0.8]}


def otoliths(years: int, fish: int = 100) -> dict[str, Any]:
    sd = round((fish * 0.9 * 0.1) ** -0.5, 3)  # of the logit of a share near 0.9
    return {"exchange.samples": years, "exchange.sample_sd": sd, "estimator.p_local_sd": sd}


def tagging(sd: float) -> dict[str, Any]:
    """The true T12 scatters about the estimate by the estimate's own SD, so the prior is no better than it says."""
    return PRIOR | {"estimator.priors.T12": [0.024, sd], "spread.T12": sd}


AS_PAPER = {"As the paper": {"estimator.use_index": False}}
EVERY_YEAR = "Otoliths: 100 every year"
MAIN = ("As the paper", "Otoliths: none (constant 0.9)", EVERY_YEAR)
DATA = AS_PAPER | {
    "Otoliths: none (constant 0.9)": tagging(0.5),
    "Otoliths: 100 in each of 5 years": tagging(0.5) | otoliths(5),
    "Otoliths: 100 in each of 20 years": tagging(0.5) | otoliths(20),
    EVERY_YEAR: tagging(0.5) | otoliths(61),
    "Otoliths: 1,000 every year": tagging(0.5) | otoliths(61, 1000),
    "Tagging: none": PRIOR | otoliths(61),
    "Tagging: log SD 1": tagging(1) | otoliths(61),
    "Tagging: log SD 0.1": tagging(0.1) | otoliths(61),
}
DESIGN = (
    "As the paper: catch, a constant local share of 0.9, no priors. All other rows have an index, the prior on r "
    "and, unless they say otherwise, 100 otoliths every year and a tagging estimate of T12 with a log SD of 0.5. "
    "The truth is q 0.54, T12 about 0.024 and T21 0.0001. The paper's stock has r 0.39, K 14,400 t, and here a process "
    "SD of 0.1 and an index SD of 0.2. The reference set is fitted with the standard model's structure, and no weak "
    "priors. A sample's error is that of a share near 0.9."
)
MOVEMENT = {  # T12 and T21; the stock's own growth is at most 1,410 t a year
    "None": (0, 0),
    "Slight (2.4% leave, 30 t arrive)": (0.024, 0.0001),
    "Emigration (20% leave)": (0.2, 0.0001),
    "Immigration (650 t arrive)": (0.024, 0.002),
    "Immigration (2,600 t arrive)": (0.024, 0.008),
    "Both (20% leave, 2,600 t arrive)": (0.2, 0.008),
}

with lab.Experiment(__file__, seed=6) as experiment:
    shared = {"estimators": {"Exchange model": {"model": "exchange"}}, "parameters": list(NAMES)}
    kind = Stock(PAPER.name, STOCK, {"model": "exchange"})
    opened = Stock(
        REFERENCE.name,
        {"base": REFERENCE.scenario, **MOVING},
        {**REFERENCE.model, **kind.model, **NO_WEAK_PRIORS},
    )
    cases = [
        Case(kind, {"Data": name}, HEADLINE if name in MAIN else 200, data) for name, data in DATA.items()
    ]
    cases += [Case(opened, {"Data": name}, HEADLINE, DATA[name]) for name in MAIN]
    # With no index, or with the standard model's structure, it is one more model to compile.
    runs = Runs(
        experiment, "data", experiment.size(cases, quick=cases[4:5]), parameters=list(NAMES), batch=500
    )
    title = "What otoliths and tagging would tell of the exchange model"
    for name, measure in {"data": SIZE, "data-bias": BIAS, "data-coverage": COVERAGE}.items():
        table = cross_table(runs.scored(scores(NAMES, measure)), runs.stub, "measure")
        experiment.table(name, table, caption=title, note=f"{DESIGN} {NOTE}")
    fits = runs.fits()
    ends = shares(fits, runs.stub, {status: fits["status"] == status for status in fits["status"].unique()})
    table = cross_table(ends, runs.stub, "measure")
    experiment.table("data-statuses", table, caption="How the fits ended, in per cent", note=DESIGN)
    rows = runs.scored(scores({name: name for name in ("r", "K", "q", "T21")}, SIZE))
    experiment.figure("data", score_figure(rows, ["Data"], title))

    rich, count = "Index and 100 otoliths every year", experiment.size(200, quick=2)
    data = experiment.size(AS_PAPER, quick={}) | {rich: otoliths(61)}
    result = experiment.study("range", scenario=ANY_STOCK, factors={"Data": data}, replicates=count, **shared)
    experiment.table(
        "range",
        score_table(result, scores(NAMES, SIZE, COVERAGE)),
        caption="The exchange model with no priors, over a wide range of true values",
        note="True log r, log K, logit q, log T12 and log T21 have SDs of 0.5, 0.6, 0.7, 0.8 and 1.2 about 0.39, "
        f"14,400 t, 0.65, 0.05 and 0.0005. {NOTE}",
    )
    for name, limits in experiment.size(RANGES, quick={"q": RANGES["q"]}).items():
        title = f"Estimated and true {name}, in {count:,} stocks\n{rich}; no priors"
        experiment.figure(
            f"range-{name}", truth_plot(result, name, where={"Data": rich}, limits=limits), title=title
        )

    few = experiment.size(60, quick=1)
    grid: dict[str, Any] = {"parameters.q": [0.48, 0.54, 0.7, 0.9], "parameters.T21": [0.0001, 0.0005, 0.002]}
    grid = experiment.size(grid, quick={name: levels[:2] for name, levels in grid.items()})
    grid["Data"] = {"otoliths": DATA[EVERY_YEAR]}
    result = experiment.study("map", scenario=STOCK, factors=grid, replicates=few, **shared)
    title = "By true q and T21, with an index, 100 otoliths every year and priors on r and T12"
    table = score_table(result, scores(NAMES, SIZE))
    table.frame.columns = table.frame.columns.str.replace("parameters.", "True ")
    experiment.table("map", table, caption=title, note=NOTE)
    for name in experiment.size(["q", "T21"], quick=["q"]):
        experiment.figure(
            f"map-{name}",
            heat_map(
                result, SIZE, name, x="parameters.q", y="parameters.T21", mark={"MHI-like": (0.54, 0.0001)}
            ),
            title=f"Typical error in {name}, with 100 otoliths every year\nn: the fits that converged, of {few}",
            x="True q, the share of competition that falls on immigrants",
            y="True immigration rate, T21",
        )

    # The local share drifts so slowly that a short series overstates its pull to equilibrium, and so q and T21.
    # That bias must fade in long series, where a fault in the fitter would persist.
    lengths = {
        str(n): {"years": n} | tagging(0.5) | otoliths(n) for n in experiment.size([61, 240], quick=[61])
    }
    result = experiment.study("length", scenario=STOCK, factors={"Years": lengths}, replicates=few, **shared)
    title = "Bias by length of series, with 100 otoliths every year"
    experiment.table("length", score_table(result, scores(NAMES, BIAS)), caption=title)

    # Where a fifth leaves each year, half of the reference set has no MSY of its own to compare with.
    stocks = [
        Stock(x.name, scenario, x.model)
        for x, scenario in zip(BOTH, ("mhi-exchange", opened.scenario), strict=True)
    ]
    cases = [
        Case(
            stock,
            {"Movement a year": name},
            HEADLINE if back in (0, 0.002) else 300,
            {"parameters.T12": out, "parameters.T21": back} | PRIOR,
        )
        for stock in stocks
        for name, (out, back) in MOVEMENT.items()
        if stock.name == PAPER.name or out < 0.2
    ]
    runs = Runs(experiment, "single", cases, parameters=list(STATUS))
    title = "The single-population model, fitted to stocks whose fish move"
    note = f"Per cent, of the converged fits, with an index and the prior on r. {MODELS} True reference points count "
    note += "the immigrants. Read each row against the first, which has the estimator's own bias."
    table = cross_table(runs.scored(scores(STATUS, BIAS, COVERAGE)), runs.stub, "measure")
    experiment.table("single", table, caption=title, note=note)
    experiment.figure("single", score_figure(runs.scored(scores(STATUS, BIAS)), ["Movement a year"], title))
