"""What `lab fit` prints."""

import json
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lab.fitting import Fits
from lab.report.assessment import cautions, estimates
from lab.report.tables import Table

if TYPE_CHECKING:
    from lab.diagnostics import Diagnosis


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    values = frame.to_numpy(dtype=float)
    names, rows = list(frame.columns), np.where(np.isfinite(values), values.astype(object), np.array(None))
    return [dict(zip(names, row, strict=True)) for row in rows.tolist()]


def as_json(fits: Fits) -> str:
    """Strict JSON, a line for each series. What is not a finite number is null."""
    summary = fits.summary
    columns = {
        "series": summary.index.tolist(),
        "status": summary["status"].tolist(),
        **{n: [x if np.isfinite(x) else None for x in summary[n].tolist()] for n in ("nll", "max_gradient")},
        **{name: summary[name].tolist() for name in ("iterations", "n_obs", "n_parameters", "advice")},
        "estimates": _records(fits.estimates),
        "se_log": _records(fits.se_log),
    }
    encode = json.JSONEncoder(allow_nan=False, check_circular=False, default=str).encode
    lines = (encode(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))
    return "[\n" + ",\n".join(lines) + "\n]"


def paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False)


def _verdict(diagnosis: "Diagnosis") -> str:
    rows = diagnosis.checklist[diagnosis.checklist["result"] != "skipped"].itertuples()
    checks = (paragraph(f"{row.result}  {row.name}: {row.sentence}", " " * 6) for row in rows)
    return "\n".join(["Checklist", *checks, "", paragraph(diagnosis.verdict)])


def _printed(table: Table) -> str:
    return f"{table.caption}\n{Table(table.frame)}\n{paragraph(table.note)}"


def as_text(fits: Fits, diagnosis: "Diagnosis | None" = None) -> str:
    if len(fits) > 1:
        parts = [str(estimates.statuses(fits))]
        if fits.converged.any():
            parts.append(str(estimates.spread(fits)))
        if not fits.estimator.state_space:
            parts.append(estimates.DELTA)
        if len(priors := fits.priors()):
            parts.append(paragraph(cautions.listed_priors(priors)))
        return "\n\n".join([*parts, "For each series' estimates and advice, add --json or --out DIR."])
    status, advice = fits.summary[["status", "advice"]].iloc[0]
    opening = (
        "Status: converged." if status == "converged" else f"The fit did not converge. Status: {status}."
    )
    parts = [f"{paragraph(f'{opening} {advice}')}\n{estimates.facts(fits)}"]
    if len((table := estimates.single(fits)).frame):
        parts.append(_printed(table))
    if len((table := cautions.priors(fits)).frame):
        parts.append(
            _printed(table) if fits.converged.iloc[0] else paragraph(cautions.listed_priors(fits.priors()))
        )
    if fits.converged.iloc[0] and (warnings := cautions.cautions(fits)[0]):
        parts.append(paragraph(f"Warning: {warnings}"))
    if diagnosis:
        parts.append(_verdict(diagnosis))
    return "\n\n".join(parts)
