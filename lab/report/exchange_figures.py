"""Figures of the exchange model: both populations through time, and their phase plane."""

from dataclasses import dataclass

import numpy as np
import torch
from matplotlib.figure import Figure

from lab.data.dataset import Array
from lab.errors import InputError
from lab.fitting import Fits
from lab.models.exchange import Exchange
from lab.report.style import BLACK, BLUE, GREEN, GREY, PINK, RED, new_figure, styled
from lab.simulation import Simulation

__all__ = ["phase_plane", "trajectories"]


@dataclass(frozen=True)
class _Stock:
    """One series, simulated or fitted."""

    title: str
    years: Array
    p: dict[str, float]
    paths: dict[str, Array]
    samples: Array | None


def _stock(result: Simulation | Fits, position: int) -> _Stock:
    data = result.data
    if not -len(data) <= position < len(data):
        raise InputError(f"There is no series at position {position}: there are {len(data)}, counted from 0.")
    if isinstance(result, Simulation):
        table, arrays, title = result.truth, result.paths, f"Replicate {data.series[position]}"
    else:
        table, arrays = result.estimates, {name: pair[0] for name, pair in result.path_arrays.items()}
        status = result.summary["status"].iloc[position]
        title = "Estimates" if status == "converged" else f"NOT CONVERGED ({status})"
    if "T21" not in table or data.source is None:
        raise InputError("These figures show two populations, so they need the exchange model.")
    if not arrays:
        raise InputError("These fits kept no paths: fit again with paths=True.")
    p, end = table.iloc[position].to_dict(), data.periods[position]
    paths = {name: values[position, :end] for name, values in arrays.items()}
    if not np.isfinite(paths["biomass"]).all():
        raise InputError("The fit of this series found no biomass to draw.")
    paths.setdefault("capacity", np.full(end, p["K"]))
    paths.setdefault("immigration", p["T21"] * data.source[position, :end])
    samples = None if data.p_obs is None else data.p_obs[position, :end]
    return _Stock(title, data.years[position, :end], p, paths, samples)


@styled()
def trajectories(result: Simulation | Fits, position: int = 0) -> Figure:
    """Biomass with K, immigration, and the local share, of the series at this position."""
    stock = _stock(result, position)
    years, paths = stock.years, stock.paths
    figure, axes = new_figure(3, size=(6.5, 5.8), sharex=True, height_ratios=(2.2, 1, 1.2))
    biomass, arrivals, share = axes[:, 0]
    biomass.plot(years, paths["biomass"], color=BLACK, label="Total")
    biomass.plot(years, paths["local"], color=BLUE, linestyle="--", label="Local")
    biomass.plot(years, paths["immigrant"], color=RED, linestyle="-.", label="Immigrant")
    biomass.plot(years, paths["capacity"], color=GREY, linestyle=":", label="K")
    biomass.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    biomass.set(ylabel="Biomass", ylim=(0, 1.06 * max(paths["biomass"].max(), paths["capacity"].max())))
    arrivals.plot(years, paths["immigration"], color=PINK, clip_on=False)
    arrivals.set(ylabel="Immigration\n(biomass a year)", ylim=(0, 1.1 * np.nanmax(paths["immigration"]) or 1))
    share.plot(years, paths["local_share"], color=GREEN, clip_on=False)
    if stock.samples is not None and np.isfinite(stock.samples).any():
        share.plot(
            years, stock.samples, "o", color=BLACK, markerfacecolor="none", clip_on=False, label="Samples"
        )
        share.legend(loc="lower right", bbox_to_anchor=(1, 0.98), borderpad=0)
    share.set(xlabel="Year", ylabel="Local share", ylim=(0, 1), xlim=(years[0], years[-1]))
    share.grid(axis="y")
    figure.align_ylabels()
    figure.suptitle(f"{stock.title}, q = {stock.p['q']:.3g}")
    return figure


@styled()
def phase_plane(result: Simulation | Fits, position: int = 0) -> Figure:
    """The flow and its equilibrium at the series' mean F, immigration and K, with the path that it took."""
    stock = _stock(result, position)
    p, paths = stock.p, stock.paths
    fishing, inflow, capacity = (float(np.nanmean(paths[name])) for name in ("F", "immigration", "capacity"))
    # Biomass is in units of K.
    known = p | {"K": 1.0, "T21": inflow / capacity, "source": 1.0, "mean_source": 1.0, "F": fishing}
    at = {name: torch.tensor(value, dtype=torch.float64, device="cpu") for name, value in known.items()}
    total, share = map(float, Exchange().equilibrium(at["F"], at, at))
    local, immigrant = paths["local"] / capacity, paths["immigrant"] / capacity
    top = 1.08 * max(1, total, local.max(), immigrant.max())

    grid, step = np.linspace(top / 500, top, 40), 1e-4
    start = torch.as_tensor(np.log(np.meshgrid(grid, grid)), device="cpu")
    end = torch.stack(
        [*Exchange().step({"local": start[0], "immigrant": start[1]}, at["F"], at, at, step).values()]
    )
    flow = ((end.exp() - start.exp()) / step).numpy()

    figure, axes = new_figure(size=(5.8, 6.2))
    plane = axes[0, 0]
    plane.streamplot(grid, grid, *flow, color="#B8B8B8", linewidth=0.6, density=0.9, arrowsize=0.8)
    plane.plot([0, 1], [1, 0], color=GREY, linestyle=":", label="Total = K")
    plane.plot(
        local, immigrant, color=BLUE, linewidth=1.2, marker="o", markevery=[0], label="Path, from the dot"
    )
    if np.isnan(share) and total > 0:
        plane.plot([0, total], [total, 0], color=RED, label=f"Equilibria: {total:.3g} K, any share")
    else:
        label = f"Equilibrium: {total:.3g} K, {share:.0%} local" if total > 0 else "Equilibrium: no fish"
        point = np.nan_to_num([total * share, total * (1 - share)])
        plane.plot(*point, "*", color=RED, markersize=13, clip_on=False, zorder=5, label=label)
    plane.set(xlabel="Local biomass / K", ylabel="Immigrant biomass / K", xlim=(0, top), ylim=(0, top))
    plane.set_title(
        f"{stock.title}\nr = {p['r']:.3g}, q = {p['q']:.3g}, T12 = {p['T12']:.3g}\n"
        f"mean F = {fishing:.2g}, mean immigration = {inflow / capacity:.2g} K"
    )
    figure.legend(loc="outside lower center", ncols=2)
    return figure
