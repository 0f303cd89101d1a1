"""A production function, an estimator and a scenario from a script, in other processes."""

import subprocess

import numpy as np
import pytest

import lab

SCRIPT = """
import sys
from dataclasses import dataclass
import lab, neighbour, pandas as pd

@dataclass(frozen=True)
class Tilted(lab.Production):
    power: float = 1.0
    parameters = (*lab.Production.parameters, lab.Parameter("tilt", start=0.0, scale="plain"))
    substeps = 1

    def surplus(self, biomass, p):
        share = biomass / p["K"]
        return p["r"] * biomass * (1 - share**self.power) * (p["tilt"] * share).exp()

own = Tilted(1.5)
scenario = {"base": "mhi", "years": 25, "production": own, "parameters": {"tilt": -0.3}}
estimator = lab.Estimator(production=own, priors={"r": (0.4, 0.2), "tilt": (-0.3, 0.1)}, max_iterations=40)

def mean_catch(data):
    if 2 in data.series:
        raise ValueError("not this one")
    return pd.DataFrame({"msy": neighbour.share() * data.catch.mean(axis=(1, 2))})

study = lab.Study(
    scenarios={"settings": scenario, "function": lambda replicates, seed: lab.simulate(scenario, replicates, seed)},
    estimators={"own": estimator, "mean": mean_catch},
    replicates=4,
    compile=False,
)
study.run("one")
if len(sys.argv) > 1:
    study.run("two", workers=2), study.run("dask", scheduler=sys.argv[1])
    data = lab.simulate(scenario, 128).data
    fits = [lab.fit(data, estimator, max_iterations=1, compile=False, workers=n) for n in (1, 2)]
    assert abs(fits[0].summary["nll"] - fits[1].summary["nll"]).max() < 1e-6
"""


@pytest.mark.slow
def test_code_from_a_script_runs_elsewhere_and_its_folder_opens_without_it(
    tmp_path, start, cluster, start_worker
):
    def run(text, *arguments):
        (tmp_path / "script.py").write_text(text)
        process = start("script.py", *arguments, stderr=subprocess.PIPE, text=True)
        return process.communicate()[1], process.returncode

    (tmp_path / "neighbour.py").write_text("import functools\n@functools.cache\ndef share():\n    return 0.9")
    start_worker("a")
    errors, status = run(SCRIPT, cluster.scheduler_address)
    assert status == 0, errors
    alone, *others = ((tmp_path / name / "summary.csv").read_bytes() for name in ("one", "two", "dask"))
    assert others == [alone, alone]
    result = lab.StudyResult(tmp_path / "one")
    assert {"__main__:Tilted(power=1.5)", "__main__:mean_catch"} < result.manifest["code"].keys()
    assert result.messages().to_numpy().tolist() == [["mean", "error", "ValueError: not this one", 2]]
    rows = result.replicates("tilt", where={"scenario": "settings"}).query("status == 'converged'")
    assert len(rows) and result.scale("tilt").name == "plain"
    covered = (rows["estimate"] - rows["truth"]).abs() < 1.96 * rows["se_log"]
    np.testing.assert_allclose(result.measures("coverage", "tilt")["value"], covered.mean())
    assert run(f"# A remark.\n{SCRIPT}") == ("", 0)
    assert "has been edited" in run(SCRIPT.replace("(1 - share", "(1.0 - share"))[0]
