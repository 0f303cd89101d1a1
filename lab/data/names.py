"""Matches names that are spelt nearly alike, and quotes them safely."""

import re
import shlex
import unicodedata
from collections.abc import Iterable

from lab.errors import InputError, suggestion


def key(heading: object) -> str:
    """A name without its letter case, accents and punctuation."""
    letters = unicodedata.normalize("NFKD", str(heading)).casefold()
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


def bare(heading: object) -> str:
    """The same without units in brackets."""
    return key(re.sub(r"\(.*?\)|\[.*?\]", " ", str(heading)))


def match(name: str, known: Iterable[str]) -> str | None:
    """The known name that is meant: the very same, or else the only one that is spelt nearly so."""
    names = list(known)
    if name in names:
        return name
    for fold in (key, bare):
        close = [each for each in names if fold(each).replace(" ", "") == key(name).replace(" ", "")]
        if len(close) == 1:
            return close[0]
    return None


def find(name: str, known: Iterable[str], what: str) -> str:
    names = list(known)
    if (found := match(name, names)) is None:
        raise InputError(f"There is no {what} called '{name}'. {suggestion(name, names)}")
    return found


def flags(flag: str, names: Iterable[str]) -> str:
    """The flag once for each name, as it can be pasted into a shell."""
    return " ".join(f"{flag} {shlex.quote(name)}" for name in names)


def as_text(label: str) -> str:
    """Keeps a spreadsheet from running a user's label, or its part after a break, as a formula."""
    return re.sub(r"""(?<![^;\t\r\n])(?='*[ "]*[=+@-])""", "'", label)


def from_text(label: str) -> str:
    return re.sub(r"""(?<![^;\t\r\n])'(?='*[ "]*[=+@-])""", "", label)
