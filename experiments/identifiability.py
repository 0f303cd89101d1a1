"""When can MSY and stock status be estimated? And does catch alone show the trend in biomass?"""

from typing import Any

import numpy as np
import pandas as pd
from cases import (
    BATCH,
    BIAS,
    BOTH,
    CATCH_ONLY,
    CLOSE,
    COVERAGE,
    HEADLINE,
    KEY,
    MODELS,
    PAPER,
    PRIOR,
    Case,
    Runs,
    score_figure,
    scores,
)

import lab
from lab.report.rates import cross_table, shares
from lab.report.study import heat_map, score_table, truth_plot
from lab.report.tables import Table
from lab.simulation import load_scenario
from lab.study import rank_correlation

NAMES = {"msy": "MSY", "b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}
SCORES = scores(NAMES, CLOSE) | scores({"msy": "MSY"}, BIAS, COVERAGE) | scores({"f_fmsy": "F/Fmsy"}, BIAS)
AXES = {"fishing.peak": "Highest F/Fmsy", "years": "Years of data"}
DEPTHS: dict[str, dict[str, Any]] = {"As fitted": {}} | {
    f"F peaks at {peak} Fmsy": {"fishing.peak": peak} for peak in (0.15, 1, 2)
}
# The estimator is told the index's SD. Left free, a small one often runs to 0, and a good index looks bad.
INDEX = {
    f"SD {sd}": {"parameters.sigma_index": sd, "estimator.fixed.sigma_index": sd} for sd in (0.1, 0.33, 0.8)
}
RAW = "Raw catch, same stocks"


def common_trend(first: float, last: float) -> dict[str, Any]:
    """Five gears whose F scatters about one trend, which peaks at 0.57 Fmsy, as in the paper's fit."""
    history = dict.fromkeys(load_scenario("mhi").gears, (first, last))
    return {"fishing.history": history, "fishing.peak": 0.57, "fishing.walk": True, "fishing.pull": 0.2}


FITTED = "F as in the MHI"
FISHING = {
    FITTED: {},
    "F steady": common_trend(1, 1),
    "F of all gears rises fivefold": common_trend(1, 5),
    "F of all gears falls fivefold": common_trend(5, 1),
}
METHODS = {"With an index": PRIOR, "Catch only": PRIOR | CATCH_ONLY}


def tracking(runs: Runs, quantity: str, first: slice, last: slice) -> Table:
    """Each estimator beside a rule that needs no model: biomass has changed as total catch has."""
    frames, stocks = [], {stock.name: load_scenario(stock.scenario) for stock in BOTH}
    for (stock, fishing), fits in runs.replicates(quantity).groupby(["Stock", "Fishing"], sort=False):
        data = lab.simulate(
            stocks[stock].changed(FISHING[fishing]), int(fits["replicate"].max()) + 1, experiment.seed
        ).data
        logs = np.log(data.catch.sum(axis=2))
        raw = np.exp(logs[:, last].mean(axis=1) - logs[:, first].mean(axis=1))
        alone = fits[fits["Method"] == "Catch only"]
        frames += [fits, alone.assign(estimate=raw[alone["replicate"]], Method=RAW)]
    fits = pd.concat(frames, ignore_index=True).query("status == 'converged'")
    fell, seen = fits["truth"] < 1, fits["estimate"] < 1
    rows = shares(
        fits, runs.stub, {"Fell (%)": fell, "Said to fall (%)": seen, "Right direction (%)": fell == seen}
    )
    correlations = [
        (
            *labels,
            "Rank correlation",
            *rank_correlation(some["truth"].to_numpy(), some["estimate"].to_numpy()),
        )
        for labels, some in fits.groupby(runs.stub, sort=False)
    ]
    return cross_table(
        pd.concat([rows, pd.DataFrame(correlations, columns=rows.columns)]), runs.stub, "measure"
    )


with lab.Experiment(__file__, seed=3) as experiment:
    cases = [
        Case(stock, {"Fishing": name}, HEADLINE, depth, PRIOR)
        for stock in BOTH
        for name, depth in DEPTHS.items()
    ]
    runs = Runs(experiment, "depth", cases, parameters=list(NAMES))
    rows, title = runs.scored(SCORES), "What the depth of fishing lets the data identify"
    note = f"{KEY} {MODELS} All fits have an index and the paper's prior on r. The history of F is rescaled."
    experiment.table("depth", cross_table(rows, runs.stub, "measure"), caption=title, note=note)
    title = "Assessments that converge, and that come within a factor 1.5 of the truth"
    experiment.figure(
        "depth", score_figure(rows[rows["measure"].str.contains("Converged|close")], ["Fishing"], title)
    )

    for name, stock in experiment.size(
        dict(zip(("paper", "reference"), BOTH, strict=True)), quick={"paper": PAPER}
    ).items():
        result = experiment.study(
            f"maps-{name}",
            scenario=stock.scenario,  # its F history is rescaled, and stretched to the length of the series
            estimators={"assessment": {**stock.model, **PRIOR}},
            factors={
                "Index": experiment.size(INDEX, quick={"SD 0.1": INDEX["SD 0.1"]}),
                "fishing.peak": experiment.size([0.15, 0.57, 1, 2], quick=[0.57, 1]),
                "years": experiment.size([30, 61, 100], quick=[61]),
            },
            parameters=list(NAMES),
            replicates=experiment.size(100, quick=2),
            batch=BATCH,
        )
        table = score_table(result, SCORES, names=AXES)
        note = f"{KEY} The prior on r is the paper's, and the index's SD is known."
        experiment.table(
            f"maps-{name}", table, caption=f"What the data can identify: {stock.name.lower()}", note=note
        )
        for key in experiment.size(["msy", "b_bmsy"], quick=["msy"]):
            experiment.figure(
                f"map-{name}-{key}",
                heat_map(result, CLOSE, key, x="fishing.peak", y="years"),
                title=f"{stock.name}: the share of {result.design.replicates} assessments that converge\n"
                f"with {NAMES[key]} within a factor 1.5 of the truth",
                x=AXES["fishing.peak"],
                y=AXES["years"],
            )

    cases = [
        Case(stock, {"Fishing": name, "Method": method}, HEADLINE if name == FITTED else 200, fishing, fit)
        for stock in BOTH
        for name, fishing in FISHING.items()
        for method, fit in METHODS.items()
    ]
    runs = Runs(
        experiment,
        "trend",
        experiment.size(cases, quick=cases[:2]),
        trial=2,
        parameters=["b_trend", "b_change"],
        tests={"decline": {"kind": "wald", "parameter": "b_trend", "null": 1, "alternative": "less"}},
    )
    trend = "The trend is mean biomass in the last 20 years over that in the first 20 (geometric means)."
    experiment.table(
        "trend",
        tracking(runs, "b_trend", slice(20), slice(-20, None)),
        caption="Does catch alone show the long-term trend in biomass?",
        note=f"{trend} Only the converged fits count. {MODELS}",
    )
    experiment.table(
        "change",
        tracking(runs, "b_change", slice(-11, -10), slice(-1, None)),
        caption="Does catch alone show the change in biomass over the last ten years?",
        note="Only the converged fits count.",
    )
    errors = scores({"b_trend": "Trend", "b_change": "Ten-year change"}, BIAS, COVERAGE)
    rows = runs.scored(errors | {"False declines (5% test)": ("type_i_error", "decline")})
    table = cross_table(rows, runs.stub, "measure")
    experiment.table("trend_errors", table, caption="Errors in the trend", note=f"{KEY} {trend}")

    result = experiment.study(
        "picture",
        scenarios={stock.name: stock.scenario for stock in BOTH},
        estimators={
            name: {"preset": "standard", **fit}
            for name, fit in experiment.size(METHODS, quick={"With an index": PRIOR}).items()
        },
        parameters=["b_trend"],
        replicates=experiment.size(200, quick=3),
    )
    experiment.figure(
        "trend",
        truth_plot(result, "b_trend", limits=(0.05, 5)),
        title="The trend in biomass by the standard model\nEach point is one simulated assessment",
        x="True biomass, last 20 years over first 20",
        y="Estimated (points beyond the axes are on the edge)",
    )
