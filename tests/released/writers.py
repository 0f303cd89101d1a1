"""The programs that wrote the stored folders, which the tests run again on copies of them."""

import pandas as pd

import lab
from tests.released import seeded


def assess(out, series=3):
    changes, settings = seeded.FITS["catch-effort"]
    return lab.assess(lab.simulate(seeded.scenario(changes), series, seeded.SEED).data, out=out, **settings)


def experiment(table, *arguments):
    with lab.Experiment("experiment.py", seed=3, arguments=["--device", "cpu", *arguments]) as running:
        running.table(table, pd.DataFrame({"gear": ["line", "net"], "share": [0.7, 0.3]}), caption="Catch")
        running.record(gears=2)
