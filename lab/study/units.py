"""Cutting a study into units of work, and doing one.

A fit's last digits can depend on the batch it is in. So the units follow from the design alone, never from
the workers or from what is already done, and a unit's file is named after exactly the fits that it holds.
When a study is extended its last, part-filled units become other units, and are fitted again.
"""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import lab
from lab.data.dataset import Dataset
from lab.fitting import PerSeries, check, fit
from lab.models.estimator import Estimator
from lab.simulation import Scenario, simulate
from lab.study.design import Design
from lab.study.outcomes import FIT_COLUMNS
from lab.study.validation import located, require_known

# Replicates of one cell are taken this many at a time, which keeps the calls of the simulator few.
_BLOCK = 25


@dataclass(frozen=True)
class Arm:
    """One estimator in one cell."""

    cell: int
    name: str
    scenario: Scenario
    estimator: Estimator


Lane = list[Arm]  # arms whose fits can share a batch


@dataclass(frozen=True)
class Unit:
    pieces: list[tuple[Arm, list[int]]]  # the replicates of each arm
    seed: int
    compile: bool
    version: str = lab.__version__

    def __len__(self) -> int:
        return sum(len(replicates) for _, replicates in self.pieces)

    @property
    def name(self) -> str:
        held = [(arm.cell, arm.name, replicates) for arm, replicates in self.pieces]
        return hashlib.sha256(json.dumps(held).encode()).hexdigest()[:20]

    @property
    def cells(self) -> list[int]:
        return sorted({arm.cell for arm, _ in self.pieces})


def _kind(data: Dataset) -> tuple[Any, ...]:
    # Series within a third of each other in length are padded to share a batch.
    length = math.floor(math.log(data.years.shape[1], 4 / 3))
    absent = tuple(values is None for values in (data.source, data.p_obs, data.effort))
    return length, data.gears, tuple(data.indices), tuple(data.unused), absent, data.dt


def _structure(estimator: Estimator) -> str:
    """Estimators that differ only in the numbers of their priors, fixed values and starts share a batch."""
    names = {field: sorted(getattr(estimator, field)) for field in ("priors", "fixed", "start")}
    return json.dumps(estimator.model_dump() | (names if estimator.state_space else {}))


def find_lanes(design: Design) -> list[Lane]:
    """Also checks what needs data to check: one replicate of each scenario is shown to each estimator."""
    probes: dict[int, Dataset] = {}
    quantities: dict[str, None] = {}
    lanes: dict[tuple[Any, ...], Lane] = {}
    for cell in design.cells:
        with located(f"With {cell}" if cell.labels else ""):
            if cell.data not in probes:
                probe = simulate(cell.scenario, 1, design.seed)
                probes[cell.data] = probe.data
                quantities |= dict.fromkeys(probe.truth.columns)
            for name, estimator in cell.estimators.items():
                key = (_structure(estimator), _kind(probes[cell.data]))
                with located(f"Estimator '{name}'"):
                    check(estimator, probes[cell.data])
                lanes.setdefault(key, []).append(Arm(cell.number, name, cell.scenario, estimator))
    with located("parameters"):
        for name in design.parameters or ():
            require_known("true value of", name, quantities)
    for name in design.tests:
        with located(f"Test '{name}'"):
            for quantity in design.hypotheses[name].quantities(design.cells[0].estimators):
                require_known("true value of", quantity, quantities)
    return list(lanes.values())


def _lane_units(lane: Lane, design: Design, batch: int, compile: bool) -> Iterator[Unit]:
    held: defaultdict[int, list[int]] = defaultdict(list)
    count = 0

    def unit() -> Unit:
        return Unit([(lane[at], held[at]) for at in sorted(held)], design.seed, compile)

    for start in range(0, design.replicates, _BLOCK):
        for at in range(len(lane)):
            for replicate in range(start, min(start + _BLOCK, design.replicates)):
                held[at].append(replicate)
                count += 1
                if count % batch == 0:
                    yield unit()
                    held.clear()
    if held:
        yield unit()


def plan(lanes: Sequence[Lane], design: Design, batch: int, compile: bool) -> Iterator[Unit]:
    for lane in lanes:
        yield from _lane_units(lane, design, batch, compile)


def _per_series(unit: Unit) -> PerSeries | None:
    estimators = [arm.estimator for arm, _ in unit.pieces]
    if all(estimator == estimators[0] for estimator in estimators):
        return None
    counts = [len(replicates) for _, replicates in unit.pieces]

    def spread(field: str) -> dict[str, Any]:
        tables = [getattr(estimator, field) for estimator in estimators]
        return {name: np.repeat([table[name] for table in tables], counts, axis=0).T for name in tables[0]}

    return PerSeries(fixed=spread("fixed"), priors=spread("priors"), start=spread("start"))


def compute(unit: Unit, device: str) -> pd.DataFrame:
    """A row for each fit of the unit, whatever its status."""
    # Data are always simulated on the CPU, so that they are the same to the last bit whichever device fits.
    simulations = [simulate(arm.scenario, replicates, unit.seed) for arm, replicates in unit.pieces]
    data = Dataset.stack([simulation.data for simulation in simulations])
    data = replace(data, series=tuple(range(len(data))))
    estimator = unit.pieces[0][0].estimator
    fits = fit(data, estimator, device=device, compile=unit.compile, paths=False, each=_per_series(unit))
    rows = [(arm.cell, arm.name, replicate) for arm, replicates in unit.pieces for replicate in replicates]
    blocks = [
        pd.DataFrame(rows, columns=["cell", "estimator", "replicate"]),
        fits.summary[list(FIT_COLUMNS)].astype(dict.fromkeys(FIT_COLUMNS, float) | {"status": str}),
        pd.concat([simulation.truth for simulation in simulations]).astype(float).add_prefix("truth:"),
        fits.estimates.astype(float).add_prefix("estimate:"),
        fits.se_log.astype(float).add_prefix("se_log:"),
    ]
    return pd.concat([block.reset_index(drop=True) for block in blocks], axis="columns")
