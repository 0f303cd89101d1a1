import pytest

import lab


@pytest.fixture(scope="session")
def paths_of():
    """Runs an evaluation, and gives a function of a rule and a column: its [replicates, years]."""

    def run(scenario, rules, replicates=1, seed=0, **management):
        found = lab.evaluate(
            scenario=scenario, rules=rules, management=management, replicates=replicates, seed=seed
        )
        rows = found.paths()
        return lambda rule, column: rows.loc[rows["rule"] == rule, column].to_numpy().reshape(replicates, -1)

    return run
