"""One replicate of a study, simulated and fitted again so that it can be looked at."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lab.errors import InputError
from lab.fitting import Fits, fit
from lab.models.scales import scale_of
from lab.simulation import Simulation
from lab.study import functions
from lab.study.cells import Cell
from lab.study.design import Design, Where, references
from lab.study.outcomes import MESSAGE
from lab.study.runner import edited
from lab.study.store import Store
from lab.study.units import simulations, source_of
from lab.study.validation import Function
from lab.user_code import pinned, resolve, running, searching


@dataclass(frozen=True)
class Replay:
    cell: Cell
    replicate: int
    simulation: Simulation
    fits: dict[str, Fits]  # by estimator
    level: float
    rows: dict[str, pd.Series] = field(default_factory=dict)  # as stored, of functions that gave no `Fits`

    def endings(self) -> dict[str, tuple[str, str]]:
        """Each estimator's status, with its advice or message."""
        summaries = {name: fits.summary.iloc[0] for name, fits in self.fits.items()}
        ended = {name: (row["status"], row["advice"]) for name, row in summaries.items()}
        return ended | {name: (row["status"], row[MESSAGE]) for name, row in self.rows.items()}

    def table(self) -> pd.DataFrame:
        truth = self.simulation.truth.iloc[0]
        rows = []
        for name, fits in self.fits.items():
            lower, upper = (end.iloc[0] for end in fits.interval(self.level))
            for quantity, estimate in fits.estimates.iloc[0].items():
                values = (truth.get(quantity, float("nan")), estimate, lower[quantity], upper[quantity])
                rows.append((name, fits.summary["status"].iloc[0], quantity, *values))
        for name, row in self.rows.items():
            for quantity in (
                key.removeprefix("estimate:") for key in row.index if key.startswith("estimate:")
            ):
                scale, estimate = scale_of(quantity), row[f"estimate:{quantity}"]
                reach = ndtri(0.5 + self.level / 2) * row[f"se_log:{quantity}"]
                with np.errstate(all="ignore"):
                    ends = scale.inverse(scale.forward(estimate) + np.array([-reach, reach]))
                rows.append((name, row["status"], quantity, truth.get(quantity, np.nan), estimate, *ends))
        return pd.DataFrame(
            rows, columns=["estimator", "status", "parameter", "truth", "estimate", "lower", "upper"]
        )


def replay(
    folder: str | Path,
    replicate: int,
    *,
    cell: int | None = None,
    where: Where | None = None,
    device: str = "auto",
) -> Replay:
    """Needs only the folder's manifest, so it also works while the study is running.

    Unlike opening or reporting a folder, this imports and runs the user's code that the chosen fits name.
    """
    manifest = Store(folder).existing_manifest()
    design = Design.reopened(manifest["design"])
    if not 0 <= replicate < design.replicates:
        raise InputError(f"There is no replicate {replicate}: they run from 0 to {design.replicates - 1}.")
    cells, estimators = design.select(where)
    chosen = [one for one in cells if cell in (None, one.number)]
    if len(chosen) != 1:
        lines = [f"  {one.number}: {one}" for one in cells[:20]] + [f"  ... {cells[-1].number}"] * (
            len(cells) > 20
        )
        raise InputError("\n".join(["Choose one cell, by its number or by its levels:", *lines]))
    scenario, methods = chosen[0].scenario, {name: chosen[0].estimators[name] for name in estimators}
    with searching(*map(Path, filter(None, [manifest.get("code_folder")]))):
        code = {name: resolve(name) for name in references([scenario, *methods.values()])}
    if change := edited(code, manifest):
        raise InputError(f"The study cannot be replayed: {change} it was run.")
    with pinned(code), running(*code.values()):
        simulation = simulations(source_of(scenario, design.seed), [replicate], design.seed)[0]
        data = replace(simulation.data, series=(replicate,))
        fits, rows = {}, {}
        for name, method in methods.items():
            if not isinstance(method, Function):
                fits[name] = fit(data, method, device=device, compile=manifest["compile"], paths=True)
            elif isinstance(result := functions.answer(method.function, data), Fits):
                fits[name] = result
            else:
                rows[name] = functions.stored_rows(result, data, method.function).iloc[0]
    return Replay(chosen[0], replicate, simulation, fits, design.level, rows)
