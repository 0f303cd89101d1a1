"""What a column's heading says that it holds."""

import re
import unicodedata
from collections.abc import Iterable

from lab.errors import InputError, suggestion

# In order of preference, for a table that has more than one of them.
YEAR = ("year", "years", "yr", "yy", "fishing year", "calendar year", "ano", "anno", "annee", "jahr", "ar")
TIME = (*YEAR, "time", "year quarter", "period", "date")
PARTS_OF_YEAR = {"quarter": 4, "qtr": 4, "month": 12}
_ROLES = {
    "time": TIME,
    "part": tuple(PARTS_OF_YEAR),
    "series": ("series", "stock", "replicate"),
    "gear": ("gear", "gears", "gear type", "gear name", "fleet", "fishery"),
    "source": ("source",),
    "p_obs": ("p obs", "pobs"),
    "effort": ("effort",),
    "remark": ("note", "notes", "comment", "comments", "remark", "remarks", "unit", "units"),
}
_CATCH_WORDS = {"catch", "catches", "landings", "yield"}
_TOTAL_WORDS = {"total", "totals", "totale", "tot", "sum", "all", "gesamt", "summe"}
_FILLERS = _CATCH_WORDS | {"grand", "gears", "fleets", "of", "t", "mt", "kg", "tonnes", "tons"}
_DECLARED = re.compile(r"(catch|index|unused):(.+)", re.DOTALL)


def key(heading: object) -> str:
    """A name without its letter case, accents and punctuation."""
    letters = unicodedata.normalize("NFKD", str(heading)).casefold()
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


def bare(heading: object) -> str:
    """The same without units in brackets."""
    return key(re.sub(r"\(.*?\)|\[.*?\]", " ", str(heading)))


def declared(heading: str) -> tuple[str | None, str]:
    """The role and the name in a heading such as `index:region2`; no role for a plain heading."""
    match = _DECLARED.fullmatch(heading)
    return (match[1], match[2].strip()) if match else (None, heading)


def role(heading: str) -> str:
    if given := declared(heading)[0]:
        return given
    name = bare(heading)
    words = name.split() or [""]
    for found, spellings in _ROLES.items():
        if name in spellings:
            return found
    if {words[0], words[-1]} & {"se", "sd", "cv"} and (len(words) == 1 or _is_index(words)):
        return "unused"  # the precision of an index; but `SE trawl` is a gear
    if _is_index(words):
        return "index"
    if "effort" in (words[0], words[-1]):
        return "effort"
    return "catch"


def _is_index(words: list[str]) -> bool:
    return words[0].startswith(("index", "cpue", "survey")) or bool({"index", "cpue"} & set(words))


def says_catch(heading: str) -> bool:
    return bool(_CATCH_WORDS & set(bare(heading).split()))


def says_total(heading: str) -> bool:
    words = set(bare(heading).split())
    return bool(words & _TOTAL_WORDS) and words <= _TOTAL_WORDS | _FILLERS


def year_heading(headings: Iterable[str], chosen: str | None) -> str | None:
    if chosen is not None:
        return match(chosen, headings)
    found = [heading for heading in headings if bare(heading) in TIME]
    return min(found, key=lambda heading: TIME.index(bare(heading)), default=None)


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


def as_text(label: str) -> str:
    """Keeps a spreadsheet from running a user's label, or its part after a break, as a formula."""
    return re.sub(r"""(?<![^;\t\r\n])(?='*[ "]*[=+@-])""", "'", label)


def from_text(label: str) -> str:
    return re.sub(r"""(?<![^;\t\r\n])'(?='*[ "]*[=+@-])""", "", label)
