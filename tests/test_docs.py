"""The manual's examples print what it shows, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from tests import manual

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", [page for page in PAGES if manual.steps(page)], ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path):
    manual.check(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_that_prints_shows_its_output(page):
    printing = [step for step in manual.steps(page) if step.kind == "python" and "print(" in step.text]
    assert [f"line {step.line} needs an `output` block" for step in printing if not step.shown] == []


@pytest.mark.parametrize(
    ("shown", "printed", "agree"),
    [
        ("msy 0.80", "first\nmsy      0.804764\nlast", True),
        ("msy 0.81", "msy 0.804764", False),
        ("msy 0.80", "msy -0.80", False),
        ("1,484 t", "1.484401e+03 t", True),
        ("1.5e3", "1484", True),
        ("converged 45", "converged 46", False),
        ("converged", "not converged", False),
        ("msy ... 0.59", "msy Yield 1484 0.593", True),
        ("msy ...", "fmsy 0.3", False),
        ("a\n...\nb", "a\nb", True),
        ("b\na", "a\nb", False),
        ("a\na", "a", False),
    ],
)
def test_shown_output_is_compared_to_its_digits(shown, printed, agree):
    assert (manual.first_missing(shown, printed) is None) == agree


@pytest.mark.parametrize(
    ("blocks", "complaint"),
    [
        (
            ["python\n# mine.py\nx = 2", "python\nimport mine", "python\nprint(mine.x)", "output\n3"],
            "printed\n2",
        ),
        (["console\n$ lab prepare albacore\nalbacore: 2 series ..."], "printed\n *albacore: 1 series"),
        (["console\n$ lab prepare nothing.csv"], "ended with status 2"),
    ],
)
def test_a_wrong_example_fails(blocks, complaint, tmp_path):
    page = tmp_path / "page.md"
    page.write_text("".join(f"```{block}\n```\n" for block in blocks))
    with pytest.raises(AssertionError, match=complaint.replace("\n", r"\s+")):
        manual.check(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
