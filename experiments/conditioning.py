"""Which structures do the real MHI data support? And does the reference set make data like them?"""

from typing import Any

import numpy as np
import pandas as pd
from reference_set import MEMBERS, MIXTURE, PRIORS, posterior

import lab
from lab import diagnostics
from lab.diagnostics.guards import at_minimum
from lab.report.rates import dot_grid
from lab.report.side_by_side import estimate_table

INDICES = {"region2": "Region 2", "region4": "Region 4", "none": "No index"}
# Each step keeps those before it, and the last of them gives the standard model.
STEPS: dict[str, dict[str, Any]] = {
    "One SD (the paper's)": {"approximation": "gauss-newton"},
    "F's SD free": {"free_sd": ["fishing"]},
    "All SDs free": {"free_sd": ["biomass", "fishing", "each-index"]},
    "No offset of F": {"f_timing": "current"},
    "Index at mid-year": {"index_time": "data"},
    "First biomass free (standard)": {"free_depletion": True},
}
STANDARD = list(STEPS)[-1]
ABOUT_THE_INDEX = ("All SDs free", "Index at mid-year")  # these change nothing where there is none
STRUCTURES = {
    name: {key: x for step in list(STEPS.values())[: at + 1] for key, x in step.items()}
    for at, name in enumerate(STEPS)
}
STRUCTURES |= {
    "Standard, Fox's curve": STRUCTURES[STANDARD] | {"shape": "fox"},
    "Standard, free shape": STRUCTURES[STANDARD] | {"shape": "free"},
    "Standard, Cauchy mixture": STRUCTURES[STANDARD] | {"catch_error": "cauchy-mixture"},
}
NAMES = {"msy": "MSY (t)", "fmsy": "Fmsy", "b_bmsy": "B/Bmsy in 2012", "f_fmsy": "F/Fmsy in 2012"}
SDS = {f"sigma_{key}": f"SD of {name}" for key, name in {"biomass": "biomass", "fishing": "F"}.items()}
SDS |= {"sigma_catch": "SD of catch", "sigma_index": "SD of index"}
PEELS = 10
KEYS = ["Index", "Structure"]


def smallest_p(tests: pd.DataFrame, columns: list[str]) -> float:
    """With Bonferroni's allowance for the number of tests."""
    values = tests[columns].stack().dropna()
    return min(1.0, len(values) * values.min()) if len(values) else np.nan


def judged(index: str, settings: dict[str, Any]) -> pd.DataFrame:
    """One structure's likelihood, with the paper's prior alone, and its checks, with the weak priors too."""
    compute: dict[str, Any] = {"device": experiment.device, "compile": True}
    data = lab.read("mhi", index=index)
    bare = lab.fit(data, priors=PRIORS, **settings, **compute)
    fit = lab.fit(data, priors=PRIORS, weak_priors=True, **settings, **compute)
    row = {"Status": bare.summary["status"].item(), "Parameters": bare.summary["n_parameters"].item()}
    row |= {
        "nll": bare.summary["nll"].where(at_minimum(bare)).item(),
        "Checked": fit.summary["status"].item(),
    }
    if fit.converged.item():
        row |= fit.estimates.iloc[0].reindex([*NAMES, *SDS]).rename(NAMES | SDS).to_dict()
        tests = diagnostics.residuals(fit, seed=experiment.seed, device=experiment.device).tests
        catch, own = tests[tests["kind"] == "catch"], tests[tests["kind"] == "index"]
        peels = diagnostics.retrospective(fit, peels=experiment.size(PEELS, quick=1), **compute)
        row |= {
            "Catch bias, p": smallest_p(catch, ["p_bias"]),
            "Catch autocorrelation, p": smallest_p(catch, ["p_autocorrelation"]),
            "Catch normality, p": smallest_p(catch, ["p_normality"]),
            "Index autocorrelation, p": smallest_p(own, ["p_autocorrelation"]),
            "SD of index residuals": own["sd"].mean(),
            "Hindcast MASE": peels.mase["mase"].mean(),
            "Mohn's rho of B/Bmsy": peels.rho.set_index("quantity")["rho"]["b_bmsy"],
            "Peels failed": peels.failed,
        }
    return pd.DataFrame([row])


def lag_one(x: np.ndarray) -> np.ndarray:
    return correlation(x[:, 1:], x[:, :-1])


def correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    x, y = (z - z.mean(axis=1, keepdims=True) for z in (x, y))
    return (x * y).mean(axis=1) / (x.std(axis=1) * y.std(axis=1))


def features(data: lab.Dataset) -> pd.DataFrame:
    """A few figures for each series. A step is the change in the log from one year to the next."""
    total = data.catch.sum(axis=2)
    steps = np.diff(np.log(total), axis=1)
    by_gear = np.diff(np.log(np.where(data.catch > 0, data.catch, np.nan)), axis=1)
    found = {
        "Mean catch (t)": total.mean(axis=1),
        "Catch, last ten years over all": total[:, -10:].mean(axis=1) / total.mean(axis=1),
        "SD of steps in total catch": steps.std(axis=1),
        "SD of steps in a gear's catch": np.nanstd(by_gear, axis=(1, 2)),
    }
    for logs in map(np.log, data.indices.values()):
        found |= {
            "SD of steps in the index": np.diff(logs).std(axis=1),
            "Autocorrelation of steps in the index": lag_one(np.diff(logs)),
            "Index, last ten years over first ten": np.exp(
                logs[:, -10:].mean(axis=1) - logs[:, :10].mean(axis=1)
            ),
            "Correlation of steps in catch and index": correlation(steps, np.diff(logs)),
        }
    return pd.DataFrame(found)


def likeness(scenario: str, index: str, replicates: int) -> pd.DataFrame:
    """Where the real data's figures fall among those of a scenario's series."""
    real = features(lab.read("mhi", index=index)).iloc[0]
    made = features(lab.simulate(scenario, replicates, experiment.seed).data)[real.index]
    found = {"Real": real, "Median": made.median(), "From": made.quantile(0.025), "To": made.quantile(0.975)}
    rows = pd.DataFrame(found | {"Simulated below the real (%)": 100 * (made < real).mean()})
    rows["Inside"] = rows["Real"].between(rows["From"], rows["To"]).map({True: "yes", False: "no"})
    return pd.concat(
        {(scenario, INDICES[index]): rows}, names=["Scenario", "Real index", "Feature"]
    ).reset_index()


with lab.Experiment(__file__, seed=10) as experiment:
    indices = experiment.size(list(INDICES), quick=["region2"])
    found = pd.concat(
        {
            (INDICES[index], name): experiment.step(judged, index=index, settings=STRUCTURES[name])
            for index in indices
            for name in experiment.size(list(STRUCTURES), quick=[STANDARD])
            if index != "none" or name not in ABOUT_THE_INDEX
        },
        names=[*KEYS, None],
    )
    found = found.droplevel(2).reset_index()
    aic = 2 * (found["nll"] + found["Parameters"])
    found["AIC over the standard's"] = aic - aic.where(found["Structure"] == STANDARD).groupby(
        found["Index"]
    ).transform("max")
    experiment.table(
        "likelihood",
        found[[*KEYS, "Status", "Parameters", "nll", "AIC over the standard's"]].round(1),
        caption="Structures fitted to the real MHI data, by likelihood",
        note="Each of the first rows keeps the changes above it. Every fit has the paper's prior on r alone, and "
        "uses the Gauss-Newton approximation. Fits compare only under one index, since the data differ. A fit at a "
        "boundary has an nll if the likelihood is level there. The mixture's nll is the roughest approximation.",
    )
    weak = "These fits also have the standard model's weak priors, which keep them off the boundaries."
    checks = found.drop(
        columns=["Status", "Parameters", "nll", "AIC over the standard's", *NAMES.values(), *SDS.values()]
    )
    experiment.table(
        "checks",
        checks.rename(columns={"Checked": "Status"}),
        caption="The same structures, by one-step-ahead residuals and hindcasts",
        note=f"{weak} A p-value is the smallest among the gears, times their number. The index's residuals should have "
        f"an SD of 1. MASE is of forecasts of the index a year ahead, over {PEELS} peels; under 1 beats no change.",
    )
    experiment.table(
        "estimates",
        found[[*KEYS, *NAMES.values(), *SDS.values()]],
        caption="What each structure estimates",
        note=weak,
    )

    if not experiment.quick:
        fits = {
            (MEMBERS[x], INDICES[x]): posterior(x, device=experiment.device, compile=True) for x in indices
        }
        table = estimate_table(fits, ["Scenario", "Index"], NAMES | {"depletion": "B/K in 1952"} | SDS)
        experiment.table(
            "posteriors",
            table,
            caption="The posteriors behind the reference set: medians with 95% intervals",
            note="The standard model, with the paper's prior on r.",
        )
        assert table.numbers is not None
        dots = table.numbers[table.numbers["parameter"].isin(NAMES)].rename(columns={"estimate": "value"})
        experiment.figure(
            "posteriors",
            dot_grid(
                dots.assign(parameter=dots["parameter"].map(NAMES)),
                y="Index",
                column="parameter",
                log=True,
                limits=dict(
                    zip(NAMES.values(), [(200, 30_000), (0.02, 3), (0.1, 5), (0.01, 10)], strict=True)
                ),
                levels={NAMES["b_bmsy"]: 1, NAMES["f_fmsy"]: 1},
                title="Hawaiian yellowfin under the standard model, by the choice of index\n"
                "Posterior medians, with 95% intervals",
            ),
        )

    count = experiment.size(2000, quick=20)
    experiment.record(replicates_of_each_scenario=count, peels=PEELS)
    pairs = [("mhi", "region2"), *((name, index) for index, name in MEMBERS.items())]
    pairs += [(MIXTURE, "region2"), (MIXTURE, "region4")]
    like = pd.concat([likeness(*pair, count) for pair in pairs], ignore_index=True)
    experiment.table(
        "likeness",
        like,
        caption="Do the scenarios make data like the real ones?",
        note=f"The median and the central 95% of {count:,} simulated series. A step is the change in the log from one "
        "year to the next.",
    )
    dots = like.rename(columns={"Median": "value", "From": "lower", "To": "upper"})
    dots = dots.assign(Case=dots["Real index"] + ": " + dots["Scenario"]).sort_values(
        "Real index", kind="stable"
    )
    real = dots.assign(value=dots["Real"], lower=np.nan, upper=np.nan)
    both = pd.concat([dots.assign(Data="Simulated"), real.assign(Data="Real")])
    for name, rows in both.groupby(np.where(both["Feature"].str.contains("ndex"), "index", "catch")):
        title = f"The real {name} beside the median and central 95% of {count:,} simulated series"
        experiment.figure(
            f"likeness-{name}", dot_grid(rows, y="Case", by="Data", column="Feature", title=title)
        )
