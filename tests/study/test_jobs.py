"""The runner and the store take any kind of job, and not only one that simulates and fits."""

from types import SimpleNamespace

import pandas as pd
import pytest

from lab import InputError, StudyResult
from lab.study import runner
from lab.study.work import Unit, batches


class Squares:
    kind, counted, code, home = "table", "squares", {}, None

    def __init__(self, replicates):
        self.replicates, self.done = replicates, []

    def stored(self):
        return {"seed": 0, "replicates": self.replicates, "batch": 4, "compile": None}

    def difference(self, manifest):
        return None

    def square(self, unit, device):
        self.done += unit.pieces[0][1]
        return pd.DataFrame({"cell": 0, "square": [number**2 for number in unit.pieces[0][1]]})

    def units(self, replicates, batch, compile):
        lane = [SimpleNamespace(cell=0, name="square")]
        return (Unit(self.square, pieces, 0, compile) for pieces in batches(lane, replicates, batch))

    def finish(self, store, manifest, parts):
        return sum(store.read_part(part)["square"].sum() for part in parts)


def test_another_kind_of_job_runs_and_extends_and_is_not_taken_for_a_study(tmp_path):
    options = {"device": "cpu", "workers": 1, "scheduler": None, "progress": False}
    assert runner.run(Squares(6), tmp_path, **options) == 55
    assert runner.run(longer := Squares(10), tmp_path, **options) == 285
    assert longer.done == [4, 5, 6, 7, 8, 9]
    with pytest.raises(InputError, match="of the kind 'table'"):
        StudyResult(tmp_path)
