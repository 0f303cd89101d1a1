"""What release 0.1.0 stored opens whole. Its scenario file is one of the cases of `test_numbers`."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import lab
from tests.released import writers
from tests.released.test_interface import lost

STORED = Path(__file__).parent / "stored"
STUDY = Path(__file__).parents[1] / "study" / "format-1"


def files(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def assert_holds(now, then, keys, **tolerance):
    """Every row and column of `then` is in `now`, which may have more."""
    both = then[keys].merge(now, on=keys, how="left")[then.columns]
    pd.testing.assert_frame_equal(both, then, check_dtype=False, check_categorical=False, **tolerance)


def assert_holds_the_stored_fits(result, **tolerance):
    then = pd.read_parquet(STUDY / "folder" / "replicates.parquet")
    assert_holds(
        result.replicates(), then, ["fishing.scale", "estimator", "replicate", "parameter"], **tolerance
    )


@pytest.fixture
def study(tmp_path):
    return Path(shutil.copytree(STUDY / "folder", tmp_path / "study"))


def test_a_study_folder_opens_whole_and_unchanged(study):
    result, summary = lab.StudyResult(study), pd.read_csv(study / "summary.csv")
    assert_holds(result.summary, summary, list(summary.columns[:-3]), rtol=1e-9, atol=1e-12)
    assert_holds_the_stored_fits(result, check_exact=True)
    assert files(study) == files(STUDY / "folder")


def test_a_stopped_study_resumes_with_only_the_missing_fits(study):
    manifest = json.loads((study / "manifest.json").read_bytes())
    (study / "manifest.json").write_text(json.dumps(manifest | {"finished": None}))
    kept, missing = sorted((study / "parts").iterdir())
    for path in (missing, study / "summary.csv", study / "replicates.parquet"):
        path.unlink()
    written = kept.stat().st_mtime_ns

    result = lab.Study.load(STUDY / "study.toml").run(study, device="cpu")
    assert kept.stat().st_mtime_ns == written
    assert_holds_the_stored_fits(result, rtol=1e-2)


def test_a_study_extends(study):
    result = lab.Study.load(STUDY / "study.toml", replicates=6).run(study, device="cpu")
    assert result.fits()["replicate"].tolist() == [*range(6)] * 4
    assert_holds_the_stored_fits(lab.StudyResult(study), rtol=1e-2)


def test_an_assessment_folder_is_known_as_ours_and_replaced(tmp_path):
    folder = Path(shutil.copytree(STORED / "assessment", tmp_path / "report"))
    (folder / "tables" / "mine.csv").write_text("mine")
    writers.assess(folder, series=2)
    listed = json.loads((folder / "assessment.json").read_bytes())["files"]
    assert files(folder).keys() == {*listed, "assessment.json", "tables/mine.csv"}
    assert len(pd.read_csv(folder / "tables" / "fits.csv")) == 2


def test_an_edited_file_of_an_assessment_folder_is_kept(tmp_path):
    folder = Path(shutil.copytree(STORED / "assessment", tmp_path / "report"))
    (folder / "tables" / "fits.csv").write_text("edited")
    before = files(folder)
    with pytest.raises(lab.InputError, match=r"fits\.csv has been changed"):
        writers.assess(folder)
    assert files(folder) == before


def test_an_experiment_record_guards_its_results_and_is_replaced(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    folder = Path(shutil.copytree(STORED / "experiment", "results/experiment"))
    then = json.loads((folder / "record.json").read_bytes())
    with pytest.raises(SystemExit):
        writers.experiment("trial", "--quick", "--out", "results")
    assert "holds a full run" in capsys.readouterr().err and files(folder) == files(STORED / "experiment")

    (folder / "mine.csv").write_text("mine")
    writers.experiment("renamed")
    assert files(folder).keys() == {"record.json", "mine.csv", "renamed.csv", "renamed.md", "renamed.tex"}
    same = {key: then[key] for key in ("command", "quick", "seed", "device", "studies", "notes")}
    assert lost(same, json.loads((folder / "record.json").read_bytes())) == []
