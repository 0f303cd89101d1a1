"""Figures of a posterior's draws."""

import numpy as np
import scipy  # its parts are slow to load, and do so on first use
from matplotlib.figure import Figure

from lab.fitting import Fits
from lab.report.assessment.drawing import legend, log_axis, panels
from lab.report.assessment.wording import label
from lab.report.style import BLACK, BLUE, styled

_BINS = 40
_PRIOR_SDS = 3.0  # drawn on each side of the median
_WIDEST_SD = 3.0  # a vaguer prior is drawn only this far


@styled()
def prior_and_posterior(fits: Fits) -> Figure:
    """A prior on a status in a named year has no draws kept, so its posterior is drawn from its median and SD."""
    priors, draws = fits.priors(), fits.draws()
    figure, made = panels(map(label, priors["parameter"]), y="Density", wide=False)
    steps = np.linspace(-_PRIOR_SDS, _PRIOR_SDS, 121)
    for axes, row in zip(made, priors.itertuples(), strict=True):
        scale = fits.scale(row.parameter)
        if row.parameter in draws:
            density, edges = np.histogram(scale.forward(draws[row.parameter]), _BINS, density=True)
        else:
            edges = scale.forward(row.estimate) + row.se_log * steps
            density = scipy.stats.norm.pdf(steps[1:] + steps[:-1], scale=2) * 2 / row.se_log
        axes.stairs(density, scale.inverse(edges), fill=True, color=BLUE, alpha=0.5, label="Posterior")
        moves = min(row.sd, _WIDEST_SD) * steps
        x = scale.inverse(scale.forward(row.median) + moves)
        axes.plot(x, scipy.stats.norm.pdf(moves, scale=row.sd), "--", color=BLACK, linewidth=1, label="Prior")
        axes.set_ylim(0, None)
        if scale.name == "log":
            log_axis(axes, "x")
    legend(figure)
    return figure
