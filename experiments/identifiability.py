"""When can MSY and stock status be estimated? And does catch alone show the trend in biomass?"""

import numpy as np
import pandas as pd

import lab
from lab.report.rates import cross_table, shares
from lab.report.study import heat_map, score_table, status_map, truth_plot
from lab.report.tables import Table
from lab.simulation import load_scenario
from lab.study import rank_correlation

PRIOR = {"priors": {"r": (0.486, 0.8)}}  # the paper's
# The estimator is told the index's SD. Left free, a small one often runs to 0, and a good index looks bad.
INDEX = {"none": {"estimator.use_index": False}} | {
    label: {"parameters.sigma_index": sd, "estimator.fixed.sigma_index": sd}
    for label, sd in {
        "poor (SD 0.8)": 0.8,
        "as in the MHI fit (SD 0.33)": 0.331,
        "good (SD 0.1)": 0.1,
    }.items()
}
NAMES = {"msy": "MSY", "b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}
SCORES = {f"{name} close": ("share_close", key) for key, name in NAMES.items()}
SCORES |= {"MSY median error": ("median_relative_error", "msy"), "MSY coverage": ("coverage", "msy")}
SCORES |= {"F/Fmsy median error": ("median_relative_error", "f_fmsy")}
AXES = {"fishing.peak": "Highest F/Fmsy", "years": "Years of data"}
RAW = "Raw catch, same stocks"
CLOSE = (
    "The MHI-like stock, with its F history rescaled and stretched; the MHI is at 0.57 and 61 years. The prior on "
    "r is the paper's, and the index's SD is known. Close: the share of all fits that converge within a factor "
    "1.5 of the truth. Errors and coverage are of the converged fits."
)


def common_trend(first: float, last: float) -> dict[str, object]:
    """Five gears whose F scatters about one trend, which peaks at the MHI's 0.57 Fmsy."""
    history = dict.fromkeys(load_scenario("mhi").gears, (first, last))
    return {"base": "mhi", "fishing": {"history": history, "peak": 0.57, "walk": True, "pull": 0.2}}


FISHING = {
    "F a random walk (the model is true)": {"base": "mhi-walk"},
    "F as in the MHI": {"base": "mhi"},
    "F steady": common_trend(1, 1),
    "F of all gears rises fivefold": common_trend(1, 5),
    "F of all gears falls fivefold": common_trend(5, 1),
}


def tracking(result: lab.StudyResult, quantity: str, first: slice, last: slice) -> Table:
    """Each estimator beside a rule that needs no model: biomass has changed as total catch has."""
    frames = []
    for fishing, scenario in FISHING.items():
        logs = np.log(
            lab.simulate(scenario, result.design.replicates, result.design.seed).data.catch.sum(axis=2)
        )
        fits = result.replicates(quantity, where={"scenario": fishing})
        raw = np.exp(logs[:, last].mean(axis=1) - logs[:, first].mean(axis=1))
        frames += [fits, fits[fits["estimator"] == "Catch only"].assign(estimate=raw, estimator=RAW)]
    fits = pd.concat(frames, ignore_index=True).query("status == 'converged'")
    fits, keys = fits.rename(columns={"scenario": "Fishing", "estimator": "Method"}), ["Fishing", "Method"]
    fell, seen = fits["truth"] < 1, fits["estimate"] < 1
    rows = shares(
        fits, keys, {"Fell (%)": fell, "Said to fall (%)": seen, "Right direction (%)": fell == seen}
    )
    correlations = [
        (
            *labels,
            "Rank correlation",
            *rank_correlation(some["truth"].to_numpy(), some["estimate"].to_numpy()),
        )
        for labels, some in fits.groupby(keys, sort=False)
    ]
    return cross_table(pd.concat([rows, pd.DataFrame(correlations, columns=rows.columns)]), keys, "measure")


with lab.Experiment(__file__, seed=3) as experiment:
    result = experiment.study(
        "maps",
        scenario="mhi",  # its F history is rescaled, and stretched to the length of the series
        estimators={"assessment": PRIOR},
        factors={
            "Index": experiment.size(INDEX, quick={"none": INDEX["none"]}),
            "fishing.peak": experiment.size([0.15, 0.3, 0.57, 1, 2], quick=[0.57, 1]),
            "years": experiment.size([20, 30, 45, 61, 100], quick=[61]),
        },
        parameters=list(NAMES),
        replicates=experiment.size(200, quick=2),
    )
    table = score_table(result, SCORES, names=AXES)
    experiment.table("maps", table, caption="What the data can identify", note=CLOSE)
    mhi = {"MHI": (0.57, 61)}
    maps = {"converged": (status_map(result, x="fishing.peak", y="years", mark=mhi), "")}
    for key in experiment.size(list(NAMES), quick=[]):
        figure = heat_map(result, "share_close", key, x="fishing.peak", y="years", mark=mhi)
        share = f"Share of {result.design.replicates} assessments"
        maps[key] = figure, f"{share} that converge\nwith {NAMES[key]} within a factor 1.5 of the truth"
    for key, (figure, title) in maps.items():
        experiment.figure(f"map_{key}", figure, title=title, x=AXES["fishing.peak"], y=AXES["years"])

    result = experiment.study(
        "trend",
        scenarios=FISHING,
        estimators={"With an index": PRIOR, "Catch only": PRIOR | {"use_index": False}},
        parameters=["b_trend", "b_change"],
        tests={"decline": {"kind": "wald", "parameter": "b_trend", "null": 1, "alternative": "less"}},
        replicates=experiment.size(1000, quick=2),
    )
    trend = "The trend is mean biomass in the last 20 years over that in the first 20 (geometric means)."
    size = f"Of {result.design.replicates:,} replicates, only the converged fits count."
    experiment.table(
        "trend",
        tracking(result, "b_trend", slice(20), slice(-20, None)),
        caption="Does catch alone show the long-term trend in biomass?",
        note=f"{trend} {size}",
    )
    experiment.table(
        "change",
        tracking(result, "b_change", slice(-11, -10), slice(-1, None)),
        caption="Does catch alone show the change in biomass over the last ten years?",
        note=size,
    )
    errors = {
        "Trend median error": ("median_relative_error", "b_trend"),
        "Trend coverage": ("coverage", "b_trend"),
        "False declines (5% test)": ("type_i_error", "decline"),
        "Ten-year change median error": ("median_relative_error", "b_change"),
        "Ten-year change coverage": ("coverage", "b_change"),
    }
    experiment.table("trend_errors", score_table(result, errors), caption="Errors in the trend", note=trend)
    experiment.figure(
        "trend",
        truth_plot(result, "b_trend", limits=(0.1, 10)),
        title="Does catch alone show the trend in biomass? Each point is one simulated assessment",
        x="True biomass, last 20 years over first 20 (points beyond the axes are on the edge)",
        y="Estimated",
    )
