"""Names, years, chances and rules, as people write them."""

import math
from collections.abc import Sequence

from lab.report.tables import MISSING, number

_LABELS = {"b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy", "b_k": "B/K", "msy": "MSY", "fmsy": "Fmsy", "bmsy": "Bmsy"}


def label(quantity: str) -> str:
    ratio, _, year = quantity.partition("@")
    if year and ratio in _LABELS:
        return f"{_LABELS[ratio]} in {year}"
    return "Biomass" if quantity == "biomass" else _LABELS.get(quantity, quantity)


def listing(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def period(year: float, dt: float) -> str:
    """2012, or 2012 Q4, or 2012 M03."""
    per_year = round(1 / dt)
    if per_year <= 1:
        return f"{year:g}"
    whole, part = divmod(round(year * per_year), per_year)
    return {4: f"{whole} Q{part + 1}", 12: f"{whole} M{part + 1:02}"}.get(per_year, f"{whole} P{part + 1}")


def chance(probability: float) -> str:
    """Never 0% or 100%, which neither draws nor an approximation can show."""
    if math.isnan(probability):
        return MISSING
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"


def p_value(p: float) -> str:
    return MISSING if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def rule(kind: str, value: float) -> str:
    if kind == "relative F":
        return f"Last F \N{MULTIPLICATION SIGN} {number(value, 3)}"
    return f"Catch {number(value, 6)}" if kind == "catch" else f"F {number(value, 3)}"
