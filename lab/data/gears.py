"""The step of `roles.decide` that tells gears under names of the user's own from other columns, by their values."""

from collections import defaultdict
from itertools import groupby

import numpy as np

from lab.data import evidence, names
from lab.data.dataset import LEFT_OUT, Array
from lab.data.headings import CATCHES
from lab.data.sheet import Sheet, quoted
from lab.data.totals import find_total

MAYBE_GEARS = ("name", "total", "amount", "unclear", "unnamed")  # kinds of heading
_MOST_TRIED = 5  # indices or gears, in the search for a column that is the ratio of two others


def possible_gears(sheet: Sheet, named: list[str]) -> list[str]:
    """The columns that neither their headings nor their values rule out. `named` are catch already."""
    columns, found = sheet.columns, sheet.open(*MAYBE_GEARS)
    samples = {name: sheet.sample(name) for name in (*named, *found)}
    any_fished = any((values > 0).any() for values in samples.values())
    for name in found:
        column = columns[name]
        rest = [
            values
            for other, values in samples.items()
            if other != name and columns[other].role != LEFT_OUT and columns[other].meaning.kind != "total"
        ]
        if (
            column.meaning.kind == "unnamed"
            and 2 * np.isfinite(column.values).sum() < np.isfinite(sheet.years).sum()
        ):
            sheet.give([name], LEFT_OUT, "stray cells with no heading")
        elif column.fault is not None and np.isnan(samples[name]).all():
            continue
        elif any_fished and not np.nan_to_num(samples[name]).any() and not np.nan_to_num(column.values).any():
            sheet.give([name], LEFT_OUT, "all zeros: a gear that never fished")
        elif column.meaning.fleet or column.meaning.kind == "total" or np.isnan(samples[name]).all():
            continue
        elif reason := _unlike_catch(sheet, samples[name], rest):
            sheet.give([name], LEFT_OUT, reason)
    alike = defaultdict(list)
    for name in sheet.open("name"):
        alike[columns[name].meaning.stem, columns[name].meaning.part].append(name)
    for group in alike.values():
        # `troll (t)` and `troll (numbers)` are one fleet, but `<10 m` and `>10 m` are two.
        if len({(columns[name].meaning.unit, columns[name].meaning.rank > 2) for name in group}) > 1:
            sheet.best_record(group)
    return sheet.open(*MAYBE_GEARS)


def _unlike_catch(sheet: Sheet, values: Array, rest: list[Array]) -> str | None:
    if evidence.is_anomaly(values):
        return "often negative"
    if not rest:
        return None
    if evidence.is_constant(values):
        return "constant"
    if evidence.runs_like_years(values, sheet.thinned(sheet.years)):
        return "runs like the years"
    if evidence.is_share_beside_tonnes(values, rest):
        return "all between 0 and 1, beside tonnes"
    catches = [np.sum(rest, axis=0), *rest[:_MOST_TRIED]]
    for name in [*sheet.having("index"), *sheet.open("effort")][:_MOST_TRIED]:
        known = sheet.sample(name)
        if not evidence.is_constant(known) and any(evidence.is_multiple(values * known, c) for c in catches):
            return f"the catch divided by '{name}'"
    return None


def plain_gears(sheet: Sheet, found: list[str]) -> list[str]:
    """Those of `found` that are gears, in a table that calls nothing catch. A doubtful one is refused."""
    columns, stated = sheet.columns, sheet.having("catch")
    if len(found) == 1 and columns[found[0]].meaning.kind == "amount" and not stated:
        return found
    for name in found:
        outer = {n: sheet.sample(n) for n in sheet.open("name", "unclear") if not columns[n].meaning.fleet}
        if not columns[name].role and (pair := evidence.brackets(outer, sheet.sample(name), centred=True)):
            sheet.give(pair, LEFT_OUT, f"brackets '{name}'")
    strays = _strays(sheet)
    clear = [name for name in sheet.open("name", "total") if name not in strays]
    unclear = [
        name
        for name in columns
        if name not in clear and (name in sheet.open(*MAYBE_GEARS) or _is_place(sheet, name))
    ]
    if not unclear:
        return clear
    gears = [*stated, *(name for name in clear if columns[name].meaning.kind != "total")]
    choices = (
        [("--ignore", unclear)] if gears else [("--gear", [name]) for name in unclear[:4] if len(unclear) > 1]
    )
    problem = f"nothing shows whether {quoted(unclear)} is the catch of a gear."
    raise sheet.unsure(problem, *choices, ("--gear", gears + unclear))


def _strays(sheet: Sheet) -> list[str]:
    """Gears stand side by side. These unknown names stand apart from them, beyond an index or the like."""
    columns = {name: column.meaning for name, column in sheet.columns.items() if not column.meaning.detail}
    together = groupby(columns, lambda name: columns[name].kind in (*MAYBE_GEARS, *CATCHES))
    found = sheet.open("name")
    runs = [kept for _, run in together if (kept := [name for name in run if name in found])]
    if len(runs) < 2:
        return []
    main = next((run for run in runs if any(columns[name].fleet for name in run)), runs[0])
    stems = {
        each.stem for each in columns.values() if each.kind in ("index", "effort")
    }  # `kona`, `kona_cpue`
    total = find_total({name: sheet.columns[name].values for name in found}, [])
    return [
        n for n in found if n not in (*main, total) and not columns[n].fleet and columns[n].stem not in stems
    ]


def _is_place(sheet: Sheet, name: str) -> bool:
    """Whether a column called `lower` or `upper` follows no other, and so may be a reach of a river."""
    column = sheet.columns[name]
    if (
        column.role
        or names.bare(name) not in ("lower", "upper")
        or column.meaning.owner in sheet.having("index")
    ):
        return False
    others = [other for other, each in sheet.columns.items() if not each.meaning.detail]
    return not any(evidence.tracks(sheet.sample(name), sheet.sample(other)) for other in others)


def leave_out_totals(sheet: Sheet) -> None:
    columns, gears = sheet.columns, sheet.having("catch")
    free = [name for name in gears if not columns[name].meaning.stated]
    totals = [name for name in gears if columns[name].meaning.kind == "total"]
    for at, name in enumerate(gears):
        if name in free and columns[name].meaning.rank < 0 and name not in totals[-1:]:
            before = [gears[start:at] for start in range(at - 1)]  # a subtotal follows or leads its parts
            after = [gears[at + 1 : end + 1] for end in range(at + 2, len(gears))]
            if any(sheet.adds_up(run, name) for run in before + after):
                sheet.give([name], LEFT_OUT, "the total of some gears")
    catch = {name: columns[name].values for name in sheet.having("catch")}
    if free and (total := find_total(catch, totals)) is not None and total in free:
        sheet.give([total], LEFT_OUT, "the total of the gears")
        sheet.total = total


def refuse_mixed_units(sheet: Sheet) -> None:
    gears = sheet.having("catch")
    units = {unit: name for name in gears if (unit := sheet.columns[name].meaning.unit)}
    if len(units) > 1:
        problem = (
            f"{quoted(units.values())} are in different units: {', '.join(units)}. Convert them, or choose."
        )
        alike = [name for name in gears if sheet.columns[name].meaning.unit in (None, next(iter(units)))]
        raise sheet.unsure(problem, ("--gear", alike))
