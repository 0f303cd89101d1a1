"""Which harvest rule keeps the MHI stock safe, and at what cost in catch?"""

from typing import Any

import numpy as np
import pandas as pd
from cases import AGES, HEADLINE, PRIOR, REFERENCE
from matplotlib.figure import Figure

import lab
from lab.report import style
from lab.report.rates import cross_table, dot_grid
from lab.simulation import load_scenario
from lab.study.measures import mean

SET = load_scenario(REFERENCE.scenario)
SOURCE = 300_000  # t; only its product with T21 matters


def arriving(share: float) -> lab.Scenario:
    """The reference set, with this share of each draw's MSY arriving from outside.

    As many fish leave as arrive when the stock is unfished, and r is chosen so that MSY and K stay as they were.
    """

    def moving(p: dict[str, Any]) -> dict[str, Any]:
        msy = np.array(p["msy"])
        capacity = 2 * msy / p["fmsy"]
        rates = {"r": (1 + np.sqrt(1 - share)) ** 2 * msy / capacity, "T12": share * msy / capacity}
        found = rates | {"K": capacity, "T21": share * msy / SOURCE}
        return {name: x for name, x in p.items() if name not in ("msy", "fmsy")} | found

    # Local fish and immigrants have nearly the same good and bad years, so the total is as noisy as before.
    settings = {"model": "exchange", "parameters": moving(SET.parameters) | {"q": 0.54, "rho": 0.95}}
    return lab.Scenario(
        **SET.model_dump() | settings | {"draws": moving(SET.draws), "exchange": {"source": SOURCE}}
    )


HALF = "Half of MSY arrives"
STOCKS = {
    REFERENCE.name: SET,
    "Poor index": SET.changed({"parameters.sigma_index": 0.3, "index.wander": 0.05}),
    HALF: arriving(0.5),
    AGES.name: AGES.scenario,
}
MEMBERS = {
    "Region 2": "mhi-region2",
    "Region 4": "mhi-region4",
    "Catch only": load_scenario("mhi-catch-only").changed(
        {"index.names": ["index"], "index.time": 0.5, "parameters.sigma_index": SET.parameters["sigma_index"]}
    ),
}
ASSESSED = {"assessment": {**REFERENCE.model, **PRIOR}}
ICES, CAUTIOUS, DOUBLED = (
    "Assessment: ICES rule",
    "Assessment: cautious rule",
    "No limit: twice the 2012 effort",
)
RULES: dict[str, dict[str, Any]] = {
    "No fishing": {"kind": "no-fishing"},
    "No limit: the 2012 effort": {"kind": "constant-f"},
    DOUBLED: {"kind": "constant-f", "multiple": 2},
    "Fixed limit: the recent catch": {"kind": "constant-catch"},
    "Index: 2-over-3": {"kind": "2-over-3"},
    **{
        f"Index: {x:.0%} of the recent rate": {"kind": "index-rate", "multiple": x}
        for x in (1, 0.75, 0.5, 0.25)
    },
    ICES: {"kind": "ices", **ASSESSED},
    CAUTIOUS: {"kind": "hockey-stick", "multiple": 0.6, "limit": 0.2, "trigger": 0.5, **ASSESSED},
    "Assessment: very cautious rule": {
        "kind": "hockey-stick",
        "multiple": 0.4,
        "limit": 0.2,
        "trigger": 0.5,
        **ASSESSED,
    },
}
USUAL = {"sd": 0.2, "fmsy_sd": 0.1, "autocorrelation": 0.7}
LOOP: dict[str, Any] = {
    "management": {"years": 30, "interval": 3, "lag": 1, "implementation_sd": 0.1},
    "statistics": {"limit": 0.2, "limit_of": "K", "window": [11, 30]},
}
RISK, CATCH = "Risk", "Catch over MSY"
MEASURES = {
    "risk3": RISK,
    "yield_msy": CATCH,
    "kobe_green": "Years in the green",
    "catch_change": "Yearly change in catch",
    "shutdown": "Years closed",
    "failed_assessments": "Assessments failed",
}
SAFE = 5  # per cent: the highest risk that ICES accepts
NOTE = (
    "Per cent, in years 11 to 30 of management. Risk is the chance that biomass is under 0.2 K, in the worst year. A "
    "limit is set every third year from data a year old, and is taken with a log SD of 0.1. The assessment is the "
    "standard model with the paper's prior on r; if it fails, the last limit stands. The rate is catch over index. The "
    "cautious rule fishes at 0.6 Fmsy above 0.5 K, and at less on a line to none at 0.2 K; the very cautious rule "
    "does the same with 0.4 Fmsy. The poor index has a log SD of 0.3, and drifts from the stock by steps of 0.05."
)
KEYS = {"scenario": "Stock", "rule": "Rule"}


def in_per_cent(result: lab.EvaluationResult, measures: dict[str, str] = MEASURES) -> pd.DataFrame:
    rows = pd.DataFrame({"measure": list(measures)}).merge(result.summary).rename(columns=KEYS)
    return rows.assign(
        measure=rows["measure"].map(measures), value=100 * rows["value"], mcse=100 * rows["mcse"]
    )


def errors_of(paths: pd.DataFrame) -> dict[str, float]:
    """Noise with the bias, spread and persistence of a rule's real assessments, in measures that outliers do not sway.

    The shortcut's error in Fmsy is also its error in MSY, and that is the one which reaches the catch limit.
    """
    made = paths[paths["status"] == "converged"]
    status, msy = (
        np.log(made["estimated_b_bmsy"] / made["start_b_bmsy"]),
        np.log(made["estimated_msy"] / made["msy"]),
    )
    sd, msy_sd = ((x.quantile(0.84) - x.quantile(0.16)) / 2 for x in (status, msy))
    later = np.mean([x.corr(x.groupby(made["replicate"]).shift(), method="spearman") for x in (status, msy)])
    noise = {"sd": sd, "fmsy_sd": msy_sd, "bias": np.exp(status.median()), "fmsy_bias": np.exp(msy.median())}
    noise["autocorrelation"] = np.clip(later, 0, 0.99) ** (1 / LOOP["management"]["interval"])
    return {name: round(float(x), 2) for name, x in noise.items()}


@style.styled()
def trade_off(rows: pd.DataFrame) -> Figure:
    """Catch against risk. Rules of one family are joined, and numbered as in the key."""
    wide = rows.pivot_table(index=["Stock", "Rule"], columns="measure", values="value", sort=False)
    stocks, rules = (list(dict.fromkeys(rows[key])) for key in ("Stock", "Rule"))
    families = list(dict.fromkeys(rule.partition(":")[0] for rule in rules))
    figure, axes = style.new_figure(2, 2, size=(8, 7), sharex=True, sharey=True)
    for panel, stock in zip(axes.flat, stocks, strict=False):
        own = wide.loc[stock]
        panel.axvspan(0, SAFE, color=style.GREEN, alpha=0.12, linewidth=0)
        for family, mark in (("Index", "recent rate"), ("Assessment", "Assessment")):
            line = own[own.index.str.contains(mark)]
            panel.plot(line[RISK], line[CATCH], color=style.PALETTE[families.index(family)], linewidth=1)
        for number, rule in enumerate(rules, 1):
            look = style.series_style(families.index(rule.partition(":")[0])) | {"linestyle": "none"}
            at = own.loc[rule, [RISK, CATCH]].tolist()
            panel.plot(*at, label=f"{number}  {rule}", clip_on=False, **look)
            panel.annotate(str(number), at, (4, -8), textcoords="offset points", fontsize=8)
        panel.set_title(stock)
        panel.grid()
    axes[0, 0].set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
    axes[0, 0].set(xlim=(0, 100), xticks=[0, 1, SAFE, 10, 25, 50, 100], ylim=(0, None))
    for panel in axes[-1]:
        panel.set_xlabel("Risk of a stock under 0.2 K (%, square-root scale)")
    for panel in axes[:, 0]:
        panel.set_ylabel("Mean catch (% of MSY)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(f"Catch against risk in years 11 to 30. The shaded band is a risk of {SAFE}% or less.")
    return figure


with lab.Experiment(__file__, seed=12) as experiment:
    count, stocks = experiment.size(HEADLINE, quick=3), experiment.size(STOCKS, quick={HALF: STOCKS[HALF]})
    result = experiment.evaluation(
        "rules", scenarios=stocks, rules=RULES, replicates=count, reference=CAUTIOUS, **LOOP
    )
    rules = in_per_cent(result)
    table = cross_table(rules, ["Stock", "Rule"], "measure")
    experiment.table("rules", table, caption="Harvest rules in a closed loop", note=NOTE)
    experiment.figure("rules", trade_off(rules))
    paired = in_per_cent(result, {f"difference_{key}": MEASURES[key] for key in ("risk3", "yield_msy")})
    experiment.table(
        "differences",
        cross_table(paired, ["Stock", "Rule"], "measure"),
        caption="Each rule less the cautious one, on the same stocks, in percentage points",
    )

    # Two of the same rules, with the truth plus noise in place of the assessment.
    frames, noises = list[pd.DataFrame](), []
    for name, scenario in stocks.items():
        shortcuts = {}
        for rule in (ICES, CAUTIOUS):
            matched = errors_of(result.paths(where={"scenario": name, "rule": rule}))
            noises.append({"Stock": name, "Rule": rule.partition(": ")[2], **matched})
            for seen, noise in {
                "Truth plus the usual noise": USUAL,
                "Truth plus matched noise": matched,
            }.items():
                shortcuts[f"{seen}: {rule.partition(': ')[2]}"] = RULES[rule] | {
                    "assessment": "truth",
                    "noise": noise,
                }
        short = experiment.evaluation(
            f"shortcut-{len(frames) + 1}", scenario=scenario, rules=shortcuts, replicates=count, **LOOP
        )
        real = rules[(rules["Stock"] == name) & rules["Rule"].isin([ICES, CAUTIOUS])]
        frames.append(pd.concat([real, in_per_cent(short).assign(Stock=name)]))
    rows = pd.concat(frames, ignore_index=True).query(
        "measure in @wanted", local_dict={"wanted": [RISK, CATCH]}
    )
    rows[["The rule sees", "Rule"]] = rows["Rule"].str.split(": ", expand=True)
    rows = rows.sort_values("Rule", kind="stable")
    experiment.table(
        "shortcut",
        cross_table(rows, ["Rule", "Stock", "The rule sees"], "measure"),
        caption="The real assessment beside the shortcut of truth plus noise",
        note="The usual noise has no bias, log SDs of 0.2 in biomass and 0.1 in Fmsy, and an autocorrelation of 0.7. "
        f"Matched noise copies the errors of the real assessments, which only the full loop can give. {NOTE}",
    )
    experiment.table(
        "noise", pd.DataFrame(noises), caption="The matched noise: the errors of the real assessments"
    )
    rows = rows.assign(row=rows["Rule"] + ": " + rows["Stock"])
    title = "What the shortcut misses\nBars: 2 Monte Carlo SEs"
    experiment.figure(
        "shortcut", dot_grid(rows, y="row", by="The rule sees", column="measure", x="%", title=title)
    )

    if not experiment.quick:
        members = experiment.evaluation("members", scenarios=MEMBERS, rules=RULES, replicates=count, **LOOP)
        table = cross_table(in_per_cent(members), ["Stock", "Rule"], "measure")
        experiment.table("members", table, caption="The rules on each member of the reference set", note=NOTE)

    # Does a local limit matter if fish keep arriving?
    local = {name: RULES[name] for name in ("No fishing", "No limit: the 2012 effort", DOUBLED, CAUTIOUS)}
    most = experiment.evaluation("arrivals", scenario=arriving(0.9), rules=local, replicates=count, **LOOP)
    shares = {"None": (result, REFERENCE.name), "Half": (result, HALF), "Nine tenths": (most, None)}
    frames = []
    for share, (run, stock) in experiment.size(shares, quick={"Nine tenths": (most, None)}).items():
        where: dict[str, Any] = {"rule": list(local)} | ({"scenario": stock} if stock else {})
        found = in_per_cent(run, {key: MEASURES[key] for key in ("risk3", "yield_msy")})
        found = found[found["Rule"].isin(local) & (found["Stock"] == stock if stock else True)]
        paths = run.paths(where=where)
        late = paths[paths["year"] >= paths["year"].min() + LOOP["statistics"]["window"][0] - 1]
        by_rule = (100 * late.groupby(["rule", "replicate"])["b_k"].mean()).groupby("rule")
        sizes = [
            {"Rule": rule, "measure": "Biomass over K", **mean(x.to_numpy())._asdict()} for rule, x in by_rule
        ]
        frames.append(pd.concat([found, pd.DataFrame(sizes)]).assign(**{"Share of MSY that arrives": share}))
    rows = pd.concat(frames, ignore_index=True)
    title = "What a local limit does when fish keep arriving\nBars: 2 Monte Carlo SEs"
    experiment.figure(
        "arrivals",
        dot_grid(rows, y="Rule", by="Share of MSY that arrives", column="measure", x="%", title=title),
    )
    experiment.table(
        "arrivals",
        cross_table(rows, ["Share of MSY that arrives", "Rule"], "measure"),
        caption="What a local limit does when fish keep arriving",
        note=f"Each stock has the MSY and K of the reference set, and the source is never depleted. {NOTE}",
    )
