"""Bias and coverage when the fitted model is the one that made the data, with and without an index."""

import pandas as pd
from cases import (
    BIAS,
    CATCH_ONLY,
    COVERAGE,
    HEADLINE,
    KEY,
    MODELS,
    NAMES,
    NO_WEAK_PRIORS,
    PAPER,
    REFERENCE,
    Case,
    Runs,
    Settings,
    Stock,
    score_figure,
    scores,
)

import lab
from lab.report.rates import cross_table

WALK = Stock(PAPER.name, "mhi-walk")
# F is a free random walk, as the model assumes. A walk with larger steps fishes harder in the end, so each
# starts (as a multiple of Fmsy) where the median stock ends about as depleted as `mhi`, at 0.5 to 0.7 K.
START = {0.33: 0.13, 0.2: 0.35, 0.1: 0.7}
FITTED = "As fitted"
NOISE = {
    FITTED if (process, catch) == (0.33, 0.47) else f"Process SD {process}, catch SD {catch}": {
        "parameters.sigma_process": process,
        "parameters.sigma_catch": catch,
        "fishing.peak": start,
    }
    for process, start in START.items()
    for catch in (0.47, 0.25, 0.1)
}
PRIOR = {"priors": {"r": (0.4, 0.8)}}  # the paper's width, about the true r of both stocks
ESTIMATORS: dict[str, Settings] = {
    "Index, prior on r": PRIOR,
    "Index, no prior": NO_WEAK_PRIORS,
    "Catch only, prior on r": PRIOR | CATCH_ONLY,
    "Catch only, no prior": NO_WEAK_PRIORS | CATCH_ONLY,
}
SIDE = 150
CASES = [
    Case(WALK, {"Noise": noise, "Estimator": name}, HEADLINE if noise == FITTED else SIDE, truth, fit)
    for noise, truth in NOISE.items()
    for name, fit in ESTIMATORS.items()
]
CASES += [
    Case(REFERENCE, {"Noise": FITTED, "Estimator": name}, SIDE if "only, no" in name else HEADLINE, fit=fit)
    for name, fit in ESTIMATORS.items()
]
CASES += [
    Case(
        REFERENCE,
        {"Noise": "Index SD 0.3", "Estimator": "Index, prior on r"},
        HEADLINE,
        {"parameters.sigma_index": 0.3},
        PRIOR,
    )
]
SDS = {"sigma_biomass": "Biomass SD", "sigma_catch": "Catch SD"}
NOTE = (
    f"{KEY} {MODELS} Here the paper's stock has a random walk of F, so its model is exactly true; as fitted, its "
    "process SD is 0.33 and its catch SD 0.47. The standard model keeps its weak priors beside the prior on r."
)

with lab.Experiment(__file__, seed=2) as experiment:
    runs = Runs(experiment, "noise", CASES, parameters=[*NAMES, "b_k", *SDS])
    for name, wanted, title in (
        ("bias", scores(NAMES, BIAS), "Bias when the fitted model made the data"),
        ("coverage", scores(NAMES, COVERAGE), "How often a 95% interval holds the truth"),
        ("noise", scores(SDS, BIAS, COVERAGE), "Recovery of the SDs"),
    ):
        rows = runs.scored(wanted)
        experiment.table(name, cross_table(rows, runs.stub, "measure"), caption=title, note=NOTE)
        if name != "noise":
            # From catch alone and with no prior, errors in Fmsy are so large that they would hide all the others.
            shown = rows[(rows["Noise"] == FITTED) & (rows["Estimator"] != "Catch only, no prior")]
            experiment.figure(name, score_figure(shown, ["Estimator"], title))

    ends = runs.replicates("b_k").query("Estimator == 'Index, prior on r'")
    depletion = (
        ends.groupby(["Stock", "Noise"], sort=False)["truth"].quantile(pd.Series([0.1, 0.5, 0.9])).unstack()
    )
    experiment.table(
        "stocks",
        depletion.set_axis(["10th centile", "Median", "90th centile"], axis="columns").round(3).reset_index(),
        caption="The simulated stocks: true biomass in the last year, as a share of K",
    )

    # A fault in the fitter would persist in long series; the bias of a short series fades.
    calm = NOISE["Process SD 0.1, catch SD 0.47"]
    lengths = [
        Case(WALK, {"Years": years}, HEADLINE, calm | {"years": years}) for years in (30, 61, 120, 240)
    ]
    rows = Runs(experiment, "length", lengths, parameters=list(NAMES)).scored(
        scores(NAMES, BIAS) | scores({"fmsy": "Fmsy"}, COVERAGE)
    )
    experiment.table(
        "length",
        cross_table(rows, ["Years"], "measure"),
        caption="Bias by length of series (Sibert's model true, process SD 0.1, catch SD 0.47, index, no prior)",
        note=KEY,
    )
