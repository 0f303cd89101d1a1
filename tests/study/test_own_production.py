"""A user's production function in a study, and in other processes."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lab

SCRIPT = """
import sys
from dataclasses import dataclass
import lab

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
estimator = lab.Estimator(production=own, priors={"r": (0.4, 0.2), "tilt": (-0.3, 0.1)}, max_iterations=60)
study = lab.Study(scenario=scenario, estimators={"own": estimator}, replicates=4, batch=2, compile=False)
study.run("one")
if len(sys.argv) > 1:
    study.run("two", workers=2)
    data = lab.simulate(scenario, 128).data
    fits = [lab.fit(data, estimator, max_iterations=1, compile=False, workers=n) for n in (1, 2)]
    assert abs(fits[0].summary["nll"] - fits[1].summary["nll"]).max() < 1e-6
"""


@pytest.mark.slow
def test_a_production_function_from_a_script_runs_in_workers_and_its_folder_opens_without_it(tmp_path):
    def run(text, *arguments):
        (tmp_path / "script.py").write_text(text)
        environment = os.environ | {"PYTHONPATH": str(Path(lab.__file__).parent.parent)}
        command = [sys.executable, "script.py", *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    done = run(SCRIPT, "workers")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "one" / "summary.csv").read_bytes() == (tmp_path / "two" / "summary.csv").read_bytes()
    result = lab.StudyResult(tmp_path / "one")
    assert list(result.manifest["code"]) == ["__main__:Tilted(power=1.5)"]
    rows = result.replicates("tilt").query("status == 'converged'")
    assert len(rows) and result.scale("tilt").name == "plain"
    covered = (rows["estimate"] - rows["truth"]).abs() < 1.96 * rows["se_log"]
    np.testing.assert_allclose(result.measures("coverage", "tilt")["value"], covered.mean())
    assert "has been edited" in run(SCRIPT.replace("(1 - share", "(1.0 - share")).stderr
