"""A simulation study as a job for the runner."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from pydantic import BaseModel

from lab.spreadsheet import write_csv
from lab.study.design import Design
from lab.study.outcomes import own_scales
from lab.study.result import StudyResult
from lab.study.runner import hashes
from lab.study.store import REPLICATES, SUMMARY, Parts, Store, atomic
from lab.study.summary import write_replicates
from lab.study.units import Arm, find_lanes, plan
from lab.study.work import Manifest, Unit
from lab.user_code import pinned, running


def _decisive(settings: BaseModel, code: Mapping[str, str]) -> dict[str, Any]:
    """The settings that decide the fits. Code counts by its hash, so it may move from a script to a file."""
    dumped = settings.model_dump(mode="json", exclude={"description"})
    return {key: code.get(value, value) if isinstance(value, str) else value for key, value in dumped.items()}


class StudyJob:
    """Making one imports the user's code, and checks every estimator against a replicate of its scenario."""

    kind: ClassVar[str] = "study"
    counted: ClassVar[str] = "fits"

    def __init__(self, design: Design) -> None:
        self.design, self.code = design, design.code()
        self.home = design._folder
        with pinned(self.code), running(*self.code.values()):
            self._lanes = find_lanes(design)

    def stored(self) -> dict[str, Any]:
        return self.design.stored()

    def difference(self, manifest: Manifest) -> str | None:
        """Both designs are read by today's classes, so a setting added since stands at its default in both."""
        design, stored, code = self.design, Design.reopened(manifest["design"]), hashes(self.code)
        if design.estimators.keys() != stored.estimators.keys():
            return f"its estimators are {', '.join(stored.estimators)}"
        if [cell.labels for cell in design.cells] != [cell.labels for cell in stored.cells]:
            return "its factors or their levels differ"
        for ours, theirs in zip(design.cells, stored.cells, strict=True):
            pairs: dict[str, Any] = {"the scenario": (ours.scenario, theirs.scenario)}
            pairs |= {f"estimator '{n}'": (one, theirs.estimators[n]) for n, one in ours.estimators.items()}
            for title, (one, other) in pairs.items():
                new, old = _decisive(one, code), _decisive(other, manifest["code"])
                if type(one) is not type(other):
                    return f"{title} is a function in one, and settings in the other"
                if differing := [key for key in new if new[key] != old[key]]:
                    return f"{title} differs in {', '.join(differing)}" + (
                        ": it is another, or has been edited since" * (differing == ["function"])
                    )
        return None

    def units(self, replicates: int, batch: int, compile: bool) -> Iterator[Unit[Arm]]:
        design = self.design.model_copy(update={"replicates": replicates})
        return plan(self._lanes, design, batch, compile, self.code)

    def finish(self, store: Store, manifest: Manifest, parts: Parts) -> StudyResult:
        functions = [name for name, given in self.design.estimators.items() if isinstance(given, str)]
        estimated: dict[str, dict[str, None]] = {name: {} for name in functions}
        quantities: dict[str, None] = {}
        statuses: dict[str, None] = {}
        scales: dict[str, str] = {}
        for part in parts:
            rows = store.read_part(part)
            names = {name.removeprefix("estimate:"): None for name in rows if name.startswith("estimate:")}
            quantities |= names
            scales |= own_scales(rows)
            if (estimator := rows["estimator"].iloc[0]) in estimated:
                estimated[estimator] |= names
                statuses |= dict.fromkeys(rows["status"].unique())
        manifest["finished"]["quantities"] = list(quantities)
        manifest["finished"]["scales"] = scales
        if functions:  # one that always failed is counted as failing at whatever the others estimate
            manifest["finished"]["estimated"] = {
                name: list(own or quantities) for name, own in estimated.items()
            }
            manifest["finished"]["statuses"] = sorted(statuses)
        result = StudyResult(store.folder, _manifest=manifest)
        with atomic(store.folder / REPLICATES) as replicates, atomic(store.folder / SUMMARY) as summary:
            write_replicates(result._store, parts, result.design, result.parameters, replicates)
            write_csv(result.summary, summary)
        return result
