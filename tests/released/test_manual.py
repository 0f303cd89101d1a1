"""The examples of release 0.1.0's manual still run, exactly as they were written."""

from pathlib import Path

import pytest

from tests import manual

PAGES = Path(__file__).parent / "stored" / "manual"
ADDING_A_MODEL = PAGES / "architecture.md"


def test_a_model_added_by_the_released_recipe_gives_the_same_fit(tmp_path):
    ((_, printed),) = manual.run(ADDING_A_MODEL, tmp_path)
    shown = (
        "converged {'r': tensor(0.401, ...), 'K': tensor(1.13e4, ...), ... 'sigma_biomass': tensor(0.348, ..."
    )
    assert manual.first_missing(shown, printed) is None, printed


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(set(PAGES.iterdir()) - {ADDING_A_MODEL}), ids=lambda page: page.name)
def test_the_released_examples_run(page, tmp_path):
    assert list(manual.run(page, tmp_path))
