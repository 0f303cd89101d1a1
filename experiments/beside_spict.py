"""The part of real_data.py that sets the standard model beside SPiCT on 15 real stocks."""

import os
from pathlib import Path

import pandas as pd

import lab
from lab.report.rates import dot_grid

SPICT = Path(__file__).parents[1] / "tests/reference/spict_fits.csv"
NAMES = {"msy": "MSY", "fmsy": "Fmsy", "b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}
# SPiCT dates an undated index at the year's start, and by default estimates the shape.
PAIRS = {
    "Schaefer's shape, index at the year's start": ("schaefer", {"index_time": 0}),
    "Each tool's defaults": ("default", {}),
}
NOTE = (
    "SPiCT 1.3.9, with deterministic reference points. By default it estimates the shape and takes an index at the "
    "year's start, while the standard model has Schaefer's shape and takes it at mid-year. The stocks are examples "
    "from SPiCT (pol_, spict_), JABBA (iccat_), MQMF (mqmf_), datalowSA (dlsa_), SAMtool (sam_) and cat3advice (ices_)."
)


def compare_with_spict(experiment: lab.Experiment) -> None:
    """The stocks are in the folder `stocks` beside LAB_DATA, as CSV files of year, catch and indices."""
    theirs = pd.read_csv(SPICT).set_index(["setting", "stock"])
    folder, stocks = Path(os.environ.get("LAB_DATA", "")).parent / "stocks", theirs.index.unique("stock")
    if not all((folder / f"{stock}.csv").is_file() for stock in stocks):
        print(
            "Skipping the comparison with SPiCT: its 15 stocks are not in the folder 'stocks' beside LAB_DATA."
        )
        return
    rows = []
    for settings, (setting, changes) in PAIRS.items():
        for stock in experiment.size(list(stocks), quick=["pol_albacore"]):
            fit = lab.fit(
                folder / f"{stock}.csv", preset="standard", **changes, device=experiment.device, compile=True
            )
            spict, ours = theirs.loc[setting, stock], fit.table().set_index("parameter")
            labels = {"Settings": settings, "Stock": stock}
            for key, name in NAMES.items():
                own = ours.loc[key, ["estimate", "lower", "upper"]].where([fit.converged.item()] * 3)
                other = spict[key] if spict["converged"] else float("nan")
                rows.append(labels | {"Quantity": name, "SPiCT": other, **own.astype(float)})
    each = pd.DataFrame(rows)
    experiment.table(
        "spict",
        each.rename(columns={"estimate": "Ours", "lower": "From", "upper": "To"}),
        caption="The standard model, with 95% Wald limits, beside SPiCT. A fit that did not converge is n/a",
        note=NOTE,
    )
    both = each.dropna(subset=["SPiCT", "estimate"])
    both = both.assign(gap=100 * (both["estimate"] / both["SPiCT"] - 1).abs())
    both["inside"] = both["SPiCT"].between(both["lower"], both["upper"])
    columns = {
        "Stocks": ("gap", "size"),
        "Median gap (%)": ("gap", "median"),
        "Largest gap (%)": ("gap", "max"),
        "SPiCT inside our interval": ("inside", "sum"),
    }
    gaps = both.groupby(["Settings", "Quantity"], sort=False).agg(**columns).round(1).reset_index()
    experiment.table("spict-gaps", gaps, caption="How far the standard model is from SPiCT", note=NOTE)
    alike = both[both["Settings"] == next(iter(PAIRS))]
    ratios = (
        alike[["estimate", "lower", "upper"]]
        .div(alike["SPiCT"], axis="index")
        .rename(columns={"estimate": "value"})
    )
    experiment.figure(
        "spict",
        dot_grid(
            alike[["Stock", "Quantity"]].join(ratios),
            y="Stock",
            column="Quantity",
            x="Ours over SPiCT's",
            log=True,
            limits=(0.1, 10),
            levels=dict.fromkeys(NAMES.values(), 1),
            title="The standard model beside SPiCT, both with Schaefer's shape, with our 95% intervals",
        ),
    )
