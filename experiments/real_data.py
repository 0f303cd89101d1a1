"""Sibert's fits of the Main Hawaiian Islands data beside ours, and our fits of 15 other stocks beside SPiCT's."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from beside_spict import compare_with_spict

import lab
from lab import diagnostics
from lab.report.rates import dot_grid
from lab.report.side_by_side import estimate_table, path_grid

CASES = tomllib.loads((Path(__file__).parent / "published/sibert.toml").read_text(encoding="utf-8"))
NAMES = {"msy": "MSY (t)", "fmsy": "Fmsy", "b_bmsy": "B/Bmsy in 2012", "f_fmsy": "F/Fmsy in 2012"}
PAPERS, PROPER = "The paper's", "Proper"
NOTE = (
    "3.1, 3.2 and 4.1 are in Sibert (2016). The proper likelihood has lognormal catch errors, no term for a zero "
    "catch, the index on the year's own biomass and, for exchange, the exact step. Nll compare only within "
    "one likelihood and dataset."
)
CAUSES = (
    "singular-laplace: the search is drawn to where the Hessian of the biomass and F paths is singular. There the "
    "Laplace approximation falls without limit, so a low nll means nothing. boundary: a parameter runs to an end "
    "of its range. "
    "The exchange model's dynamics also hold r, K and T12 only as r - T12 and r/K."
)

with lab.Experiment(__file__, seed=1) as experiment:
    compute: dict[str, Any] = {"device": experiment.device, "workers": experiment.workers, "compile": True}
    compare_with_spict(experiment)
    cases = {name: CASES[name] for name in experiment.size(list(CASES), quick=list(CASES)[2:4])}
    starts = experiment.size(30, quick=2)
    fits, checks = {}, []
    for name, case in cases.items():
        data = lab.read(**{"data": "mhi", "index": "none"} | case.get("read", {}))
        for likelihood, change in {PAPERS: {}, PROPER: {"preset": None} | case.get("proper", {})}.items():
            fits[name, likelihood] = fit = lab.fit(data, **case["fit"] | change, **compute)
            jitter = diagnostics.jitter(fit, starts=starts, seed=experiment.seed, **compute)
            check = {"Fit": name, "Likelihood": likelihood, **fit.summary.iloc[0], "best": jitter.best_nll}
            check |= {"estimate": fit.estimates["msy"].iloc[0], "r at the stop": fit.estimates["r"].iloc[0]}
            check |= {"sound": jitter.statuses.get("converged", 0), "same": jitter.same}
            if fit.converged.iloc[0] and fit.estimator.model == "single":
                check |= diagnostics.profile(fit, "msy", **compute).intervals.iloc[0].to_dict()
            checks.append(check)
    found = pd.DataFrame(checks)
    experiment.record(fits=len(fits), scattered_starts_each=starts)

    ours = pd.concat({key: fit.table() for key, fit in fits.items()}, names=["Fit", "Likelihood", None])
    ours = ours.droplevel(2).reset_index().drop(columns="series")
    ours.loc[ours["status"] != "converged", "estimate"] = np.nan  # where a failed fit stopped is no estimate
    published = pd.DataFrame({name: case["published"] for name, case in cases.items()}).T
    stopped = published["max_gradient"] > 0.01

    same = found[found["Likelihood"] == PAPERS].set_index("Fit")
    values = ours[ours["Likelihood"] == PAPERS].pivot(index="Fit", columns="parameter", values="estimate")
    beside = {"Published as": stopped.map({True: "stopped", False: "converged"}), "Ours": same["status"]}
    beside["Published as"] = beside["Published as"].where(published.notna().any(axis=1))
    for name, frame in {"nll": same, "msy": values, "fmsy": values}.items():
        for who, column in {"published": published[name], "ours": frame[name]}.items():
            shown = column.map("{:g}".format, na_action="ignore") if name == "nll" else column
            beside[f"{NAMES.get(name, name)}, {who}"] = shown
    experiment.table(
        "published",
        pd.DataFrame(beside, index=list(cases)).rename_axis("Fit").reset_index().fillna(np.nan),
        caption="The published fits and ours, under the papers' likelihoods",
        note="3.1, 3.2 and 4.1 are in Sibert (2016). The nll of a fit that did not converge is where it stopped.",
    )
    every = published.stack().dropna().rename_axis(["Fit", "parameter"]).rename("published").reset_index()
    every = ours.merge(every.assign(Likelihood=PAPERS), how="left")
    every = every[every["estimate"].notna() | every["published"].notna()].drop(columns="status")
    every = every[every["parameter"].isin([*published, *NAMES])]
    experiment.table("parameters", every, caption="Every parameter, with 95% Wald limits", note=NOTE)
    experiment.table(
        "estimates",
        estimate_table(fits, ["Fit", "Likelihood"], NAMES),
        caption="Reference points and stock status, with 95% Wald intervals",
        note=NOTE,
    )

    sound = found["status"] == "converged"
    columns = {"nll": "nll", "sound": f"Of {starts} other starts, converged", "best": "Best converged nll"}
    text = found.assign(**{n: found[n].map("{:.2f}".format, na_action="ignore") for n in ("nll", "best")})
    text["Runs off"] = found["advice"].str.extract(r"Running off: (.*?)\.")[0].fillna("")
    text = text.rename(
        columns=columns | {"status": "Status", "max_gradient": "Gradient", "same": "At this optimum"}
    )
    experiment.table(
        "failures",
        text.loc[
            ~sound,
            ["Fit", "Likelihood", "Status", "Runs off", "r at the stop", "Gradient", *columns.values()],
        ],
        caption="The fits that fail from the default start, and why",
        note=f"{CAUSES} {NOTE}",
    )
    limits = {"estimate": "MSY (t)", "lower": "Profile from", "upper": "Profile to", "unbounded": "Unbounded"}
    experiment.table(
        "profiles",
        text.loc[sound, ["Fit", "Likelihood", *limits, *columns.values(), "At this optimum"]].rename(
            columns=limits
        ),
        caption="The converged fits: 95% profile interval of MSY, and other starts",
        note="A limit is n/a if MSY is unbounded that way, or if the refits fail before it is reached. The exchange "
        "model's MSY cannot be profiled. " + NOTE,
    )

    theirs = every.assign(
        Likelihood="Published estimate", estimate=every["published"], lower=np.nan, upper=np.nan
    )
    theirs = theirs[~theirs["Fit"].map(stopped)]
    dots = pd.concat([ours, theirs]).dropna(subset="estimate").rename(columns={"estimate": "value"})
    dots = pd.concat(
        [dots[dots["parameter"] == name].assign(parameter=label) for name, label in NAMES.items()]
    )
    spans = [(100, 30_000), (0.003, 5), (0.02, 10), (0.03, 30)]
    experiment.figure(
        "estimates",
        dot_grid(
            dots,
            y="Fit",
            by="Likelihood",
            column="parameter",
            log=True,
            limits=dict(zip(NAMES.values(), spans, strict=True)),
            levels={NAMES["b_bmsy"]: 1, NAMES["f_fmsy"]: 1},
            title="Hawaiian yellowfin: the fits that converge, with 95% intervals (cut at the panels' edges)",
        ),
    )
    # The 2017 fits all but copy their index, which is not ours to publish.
    drawn = [
        name
        for name in cases
        if "2017" not in name and any(fits[name, kind].converged.iloc[0] for kind in (PAPERS, PROPER))
    ]
    experiment.figure(
        "biomass",
        path_grid(
            {name: {f"{kind} likelihood": fits[name, kind] for kind in (PAPERS, PROPER)} for name in drawn},
            "b_bmsy",
            title="Estimated biomass over Bmsy, with 95% intervals. Fits that failed are left out.",
        ),
    )
