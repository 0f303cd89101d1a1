"""Writes the tutorial's data, follows it, and keeps small copies of its pictures: `python -m docs.make_tutorial`."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from PIL import Image

import lab
from tests import manual

PAGE = Path(__file__).with_name("tutorial.md").resolve()
FOLDER = PAGE.with_suffix("")
WIDTH, COLOURS = 900, 128


def write_data() -> None:
    """One replicate of the scenario `overfished`, rounded as records are."""
    data = lab.simulate("overfished", [7], seed=1).data
    columns = {
        "year": data.years[0].astype(int),
        "catch": data.catch[0, :, 0].round(1),
        "survey": data.indices["survey"][0].round().astype(int),
    }
    pd.DataFrame(columns).to_csv(FOLDER / "my-stock.csv", index=False, lineterminator="\n")


def write_pictures() -> None:
    """Each picture on the page is the figure of the same name that the tutorial's steps draw."""
    with TemporaryDirectory() as scratch:
        for step, printed in manual.run(PAGE, Path(scratch)):
            print(f"--- {step.text.splitlines()[0]}\n{printed}", end="")
        for name in re.findall(r"\]\(tutorial/(\S+\.png)\)", PAGE.read_text(encoding="utf-8")):
            (drawn,) = Path(scratch).rglob(name)
            picture = Image.open(drawn).convert("RGB")
            picture.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
            picture.quantize(COLOURS, dither=Image.Dither.NONE).save(FOLDER / name, optimize=True)


if __name__ == "__main__":
    write_data()
    write_pictures()
