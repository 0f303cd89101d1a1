"""Runs the examples of a Markdown page, and compares what they print with what the page shows.

| Block | What is done with it |
|---|---|
| `python` | It runs, after the page's earlier ones and with their names |
| `output` | It is compared with what the `python` block before it printed |
| `console` | Each `$ lab` line runs, and the lines under it are compared with what it printed |
| `python`, `toml` or `csv` that starts with `# NAME.EXT` | It is written to that file, and not run |

The CSV files in a folder that has the page's name are put beside the examples.

The lines shown must be printed in that order; others may be left out. Within a line, `...` stands for any
text, spacing is ignored, and a number must agree to the digits shown.

`python -m tests.manual docs/PAGE.md` prints all that a page's examples print.
"""

import io
import os
import re
import shlex
import shutil
import sys
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import NamedTuple
from unittest.mock import patch

import pandas as pd

import lab.cli

BLOCK = re.compile(r"^```(python|output|console|toml|csv)\n(.*?)^```", re.M | re.S)
FILE_NAME = re.compile(r"# (\S+\.(?:py|toml|csv))\n")
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
TOKEN = re.compile(rf"\.\.\.|{NUMBER}|\w+|\S")


class Step(NamedTuple):
    kind: str  # python, command or file
    line: int  # where its text starts in the page, from 0
    text: str
    shown: str = ""


def steps(page):
    source, found = page.read_text(encoding="utf-8"), []
    for block in BLOCK.finditer(source):
        (language, text), line = block.groups(), source.count("\n", 0, block.start(2))
        if FILE_NAME.match(text):
            found.append(Step("file", line, text))
        elif language == "python":
            found.append(Step("python", line, text))
        elif language == "output":
            follows_python = found and found[-1].kind == "python" and not found[-1].shown
            assert follows_python, f"{page.name}:{line}: this output follows no Python"
            found[-1] = found[-1]._replace(shown=text)
        elif language == "console":
            for part in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.M)[1:]:
                command, _, shown = part.partition("\n")
                assert command.startswith("lab "), f"{page.name}:{line}: put other programs in an `sh` block"
                found.append(Step("command", line, command, shown))
    return found


def same_token(shown, printed):
    if not (re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)):
        return shown == printed
    both = [Decimal(text.replace(",", "")) for text in (shown, printed)]
    half_shown, half_printed = (Decimal(10) ** x.as_tuple().exponent / 2 for x in both)
    # A printed decimal is itself rounded, and another processor may round it the other way. A count is exact.
    slack = min(half_printed, half_shown) if "." in printed else 0
    return abs(both[0] - both[1]) <= half_shown + slack


def same_line(shown, printed):
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(same_line(shown[1:], printed[skip:]) for skip in range(len(printed) + 1))
    return bool(printed) and same_token(shown[0], printed[0]) and same_line(shown[1:], printed[1:])


def first_missing(shown, printed):
    """The first line shown that was not printed in its turn, or None."""
    remaining = map(TOKEN.findall, printed.splitlines())
    for line in shown.splitlines():
        wanted = TOKEN.findall(line)
        if wanted not in ([], ["..."]) and not any(same_line(wanted, tokens) for tokens in remaining):
            return line
    return None


@contextmanager
def as_script(script):
    """Stands in for `python script` in the script's folder, without the seconds that importing torch takes."""
    main, before = ModuleType("__main__"), sys.modules["__main__"]
    main.__file__ = str(script)
    with ExitStack() as stack:
        stack.enter_context(chdir(script.parent))
        stack.enter_context(patch.dict(os.environ, LAB_DATA_URL="offline:"))  # no example may download
        stack.enter_context(patch.object(sys, "path", list(sys.path)))
        stack.enter_context(pd.option_context("display.width", 1000, "display.max_columns", None))
        sys.modules["__main__"] = main
        try:
            yield vars(main)
        finally:
            sys.modules["__main__"] = before
            for path in script.parent.glob("*.py"):  # another page may have a file of the same name
                if getattr(sys.modules.get(path.stem), "__file__", None) == str(path):
                    del sys.modules[path.stem]


def run_command(text):
    with patch.object(sys, "argv", shlex.split(text, comments=True)):
        try:
            lab.cli.main()
        except SystemExit as ending:
            assert not ending.code, f"`{text}` ended with status {ending.code}"


def run(page, folder):
    """Yields each step of the page with what it printed."""
    script, found, source = folder / "examples.py", steps(page), ""
    for step in found:  # at the page's own line numbers, for tracebacks
        if step.kind == "python":
            source += "\n" * (step.line - source.count("\n")) + step.text
    script.write_text(source, encoding="utf-8")
    for path in page.with_suffix("").glob("*.csv"):
        shutil.copy(path, folder)
    with as_script(script) as names:
        for step in found:
            with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
                if step.kind == "file":
                    (folder / FILE_NAME.match(step.text)[1]).write_text(step.text, encoding="utf-8")
                elif step.kind == "command":
                    run_command(step.text)
                else:
                    with patch.multiple(sys, argv=[script.name], path=[str(folder), *sys.path]):
                        exec(compile("\n" * step.line + step.text, script, "exec"), names)
            yield step, printed.getvalue()


def check(page, folder):
    wrong = [
        f"{page.name}:{step.line} shows\n{missing}\nbut the example printed\n{printed}"
        for step, printed in run(page, folder)
        if (missing := first_missing(step.shown, printed)) is not None
    ]
    assert not wrong, "\n".join(wrong)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with TemporaryDirectory() as scratch:
            for step, printed in run(Path(name).resolve(), Path(scratch)):
                print(f"--- {name}:{step.line}: {step.text.splitlines()[0]}\n{printed}", end="")
