"""Wang and Wang's albacore tables, and the bias of their estimator when the truth is known."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import pandas as pd
from cases import BIAS, BOTH, HEADLINE, Case, Runs, Stock, scores

import lab
from lab.report.rates import cross_table, line_grid, shares
from lab.report.side_by_side import estimate_table
from lab.report.study import score_table
from lab.simulation import load_scenario

TABLE_2 = {  # of Wang and Wang (2005), by delta; their MSY is r times the mean yearly K, over 4
    1.0: {"r": 1.28374, "K": 97_985, "catchability": 6.02115e-9, "virgin": 218_667, "mean_K": 101_806.8},
    0.409768: {
        "r": 2.17591,
        "K": 166_081,
        "catchability": 6.02115e-9,
        "virgin": 370_633,
        "mean_K": 172_559.6,
    },
}
TABLE_3 = pd.read_csv(Path(__file__).parent / "published/wang-table-3.csv", comment="#", index_col="year")
STOCK = load_scenario("albacore").changed(
    {"fishing.peak": 2.2}
)  # as hard fished as the paper's, whatever r is
NAMES = {"r": "r", "K": "K", "msy": "MSY", "f_fmsy": "F/Fmsy"}
NOISE = {  # SDs of log biomass and log catch
    "None": (0, 0),
    "Catch 0.1": (0, 0.1),
    "Process 0.1": (0.1, 0),
    "Process 0.05, catch 0.05": (0.05, 0.05),
}
SCORES = {f"{name} median error": ("median_relative_error", key) for key, name in NAMES.items()}
SCORES |= {f"{NAMES[key]} coverage": ("coverage", key) for key in ("r", "K", "msy")}

with lab.Experiment(__file__, seed=9) as experiment:
    fits = {d: lab.fit("albacore", model="catch-effort", delta=d, device=experiment.device) for d in TABLE_2}
    tables, yearly = [], pd.DataFrame()
    for delta, fit in fits.items():
        ours = fit.table().set_index("parameter").loc[list(TABLE_2[delta])]
        rows = pd.DataFrame({"Delta": f"{delta:g}", "Published": TABLE_2[delta], "Ours": ours["estimate"]})
        rows["Relative difference"] = (rows["Ours"] / rows["Published"] - 1).map("{:.0e}".format)
        rows[["Published", "Ours"]] = rows[["Published", "Ours"]].map("{:g}".format)
        tables.append(rows.assign(Lower=ours["lower"], Upper=ours["upper"]))
        capacity = fit.paths().query("quantity == 'capacity'").set_index("year")["estimate"] / 1000
        yearly[f"Published, delta {delta:g}"] = TABLE_3[f"{delta:g}"]
        yearly[f"Ours, delta {delta:g}"] = capacity
    experiment.table(
        "table-2",
        pd.concat(tables).rename_axis("Quantity").reset_index(),
        caption="South Pacific albacore: table 2 of Wang and Wang (2005), and ours with 95% limits",
        note="Both values of delta fit the data equally well. The limits take the regression at its word.",
    )
    experiment.table(
        "table-3",
        yearly.reset_index(),
        caption="Yearly K in thousands of tonnes: table 3 of Wang and Wang (2005), and ours",
    )

    compared = {("Regression", f"delta {delta:g}"): fit for delta, fit in fits.items()}
    compared["State space", "catch rate as index"] = lab.fit(
        "albacore", device=experiment.device, compile=True
    )
    experiment.table(
        "albacore",
        estimate_table(compared, ["Estimator", "Setting"], NAMES),
        caption="The albacore data under each estimator, with 95% intervals",
        note="K and MSY are in tonnes, and F/Fmsy is for 2002. No fit has a prior.",
    )

    count = experiment.size(HEADLINE, quick=20)
    noise = {
        name: {"parameters.sigma_biomass": a, "parameters.sigma_catch": b} for name, (a, b) in NOISE.items()
    }
    growth = {
        f"{r:g}": {"parameters.r": r} for r in experiment.size([0.2, 0.3, 0.5, 0.8, 1.28, 2], quick=[0.3])
    }
    result = experiment.study(
        "bias",
        scenario=STOCK,
        estimators={"regression": {"model": "catch-effort"}},
        factors={"Noise": noise, "True r": growth},
        replicates=count,
        parameters=list(NAMES),
    )
    experiment.table(
        "bias",
        score_table(result, SCORES),
        caption="The catch-effort estimator under known truth",
        note=f"Errors are (estimate - truth) / truth, and coverage is of 95% intervals, over those of {count:,} "
        "replicates that give a positive r, K and catchability. Noise is the SD of log biomass and of log catch.",
    )

    each = result.replicates("r").astype({"True r": float})
    valid = each["status"] == "converged"
    high = shares(
        each,
        ["Noise", "True r"],
        {"Valid (%)": valid, "r of 1.28 or more (%)": (each["estimate"] >= 1.28).where(valid)},
    )
    medians = result.measures("median_relative_error", "r").astype({"True r": float})
    medians = medians.assign(
        measure="Median r",
        value=(1 + medians["value"]) * medians["True r"],
        mcse=medians["mcse"] * medians["True r"],
    )
    experiment.table(
        "growth",
        cross_table(pd.concat([medians, high]), ["Noise", "True r"], "measure"),
        caption="The growth rate that the regression gives, by the true one",
        note="Valid: the share with a positive r, K and catchability. The other figures rest on those.",
    )
    title = "The growth rate that the catch-effort regression gives\nValid estimates only. Bars: 2 Monte Carlo SEs."
    figure = line_grid(medians, x="True r", y="Median estimate of r", by="Noise", title=title, level=1.28)
    panel = figure.axes[0]
    panel.plot([0, 2], [0, 2], color="black", linewidth=0.8)
    panel.annotate("no bias", (0.5, 0.5), (-30, 4), textcoords="offset points", fontsize=8)
    panel.annotate(
        "the paper's 1.28", (2, 1.28), (0, -10), textcoords="offset points", ha="right", fontsize=8
    )
    experiment.figure("growth", figure)

    cases = [
        Case(
            Stock(stock.name, stock.scenario, {"model": "catch-effort"}),
            {},
            HEADLINE,
            {"parameters.catchability": 1e-6},
        )
        for stock in BOTH
    ]
    rows = Runs(experiment, "hawaii", cases, parameters=list(NAMES)).scored(scores(NAMES, BIAS))
    experiment.table(
        "hawaii",
        cross_table(rows.replace({"measure": {"Converged": "Valid"}}), ["Stock"], "measure"),
        caption="The regression on stocks like the Hawaiian yellowfin, given their effort without error",
        note="Per cent. Errors are of the valid fits, which have a positive r, K and catchability.",
    )

    # The state-space model gives a high r for the real albacore too. Would it, if the true r were low?
    frames = []
    for name, r in product(list(NOISE)[1:], experiment.size([0.3, 1.28], quick=[0.3])):
        data = lab.simulate(
            STOCK.changed(noise[name] | {"parameters.r": r}), count // 2, experiment.seed
        ).data
        data = replace(data, indices={"cpue": data.catch[:, :, 0] / data.effort})
        fit = lab.fit(data, device=experiment.device, workers=experiment.workers, compile=True, paths=False)
        frames.append(
            pd.DataFrame({"Noise": name, "True r": r, "r": fit.estimates["r"].where(fit.converged)})
        )
    each = pd.concat(frames, ignore_index=True)
    events = {
        "Converged (%)": each["r"].notna(),
        "r of 1.28 or more (%)": (each["r"] >= 1.28).where(each["r"].notna()),
    }
    experiment.record(state_space_replicates=count // 2)
    experiment.table(
        "state-space",
        cross_table(shares(each, ["Noise", "True r"], events), ["Noise", "True r"], "measure"),
        caption="The state-space model on the same kind of series, with the catch rate as its index and no prior",
    )
