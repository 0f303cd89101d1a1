"""Decides what each column is taken for. One is fitted only with good reason; else it is left out, or refused.

The roles are `catch`, `index`, `effort`, `source` and `p_obs`; the `Dataset` field that a column fills for
another, such as `index_se`; `unused`, for one that was written as such; and `left out`.
"""

from dataclasses import replace

import numpy as np

from lab.data import evidence, names
from lab.data.dataset import LEFT_OUT
from lab.data.fleets import choose_catch, join_quarters
from lab.data.gears import MAYBE_GEARS
from lab.data.headings import CATCHES, DATES, FIELDS, LABELS, declared
from lab.data.sheet import Sheet, quoted
from lab.data.vocabulary import OTHER

SINGLE = ("source", "p_obs", "effort")
_DETAIL_FIELDS = {"sd factor": "sd_factor", **dict.fromkeys(DATES, "time")}  # any other detail gives an SE


@np.errstate(over="ignore", invalid="ignore")  # a column that is not fitted may hold anything
def decide(sheet: Sheet) -> None:
    """Gives every column its role and the reason. What the user says comes first, then headings, then values."""
    if sheet.options.as_they_are:
        sheet.give(sheet.columns, "unused", "")
    if sheet.options.holds == "catch":
        join_quarters(sheet)
    _as_stated(sheet)
    for name, column in sheet.columns.items():
        if column.role:
            continue
        if column.fault is None and _is_empty(sheet, name):
            sheet.give([name], LEFT_OUT, "empty")
        elif column.meaning.kind in (*OTHER, *LABELS) and not column.meaning.detail:
            sheet.give([name], LEFT_OUT, "labels" if column.meaning.kind in LABELS else column.meaning.kind)
    for name in sheet.open("index", "effort", *MAYBE_GEARS):
        if evidence.holds_years(sheet.sample(name), sheet.thinned(sheet.years)):
            sheet.give([name], LEFT_OUT, "runs like the years")
    _choose_indices(sheet)
    if sheet.options.holds == "catch":
        choose_catch(sheet)
    for role in SINGLE:
        _choose_single(sheet, role)
    sheet.give(sheet.open("biomass"), LEFT_OUT, "biomass, which --index NAME would fit")
    sheet.give(sheet.open(), LEFT_OUT, "not known to be catch or an index")
    _attach_details(sheet)


def _is_empty(sheet: Sheet, name: str) -> bool:
    return bool(np.isnan(sheet.sample(name)).all() and np.isnan(sheet.columns[name].values).all())


def _as_stated(sheet: Sheet) -> None:
    """The roles that flags give, and headings such as `index:region2`."""
    options, columns = sheet.options, sheet.columns

    def named(*given: str | None) -> list[str]:
        found = [names.match(name, columns) for name in given if name]
        headings = {names.match(name, {c.heading for c in columns.values()}) for name in given if name}
        return [
            n for n, c in columns.items() if n in found or (c.heading in headings and not c.meaning.stated)
        ]

    for name, column in columns.items():
        if column.meaning.stated and not column.role:
            sheet.give([name], column.meaning.stated, "")
    if options.gears:
        sheet.give(sheet.having("catch"), LEFT_OUT, "not named by --gear")
    sheet.give(
        [name for name in named(options.source) if name not in SINGLE and not columns[name].role],
        "unused",
        "named by --source",
    )
    sheet.give([name for name in named(*options.indices) if name not in SINGLE], "index", "named by --index")
    for name in named(*options.gears):
        if columns[name].meaning.kind in CATCHES or any(names.match(gear, [name]) for gear in options.gears):
            sheet.give([name], "catch", "named by --gear")
    sheet.give(named(*options.ignore), LEFT_OUT, "named by --ignore")


def _choose_indices(sheet: Sheet) -> None:
    columns, own_file = sheet.columns, sheet.options.holds == "index"
    chosen = any(column.reason == "named by --index" for column in columns.values())
    found = sheet.open("index")
    plain_heads = {columns[name].meaning.heads for name in found if not columns[name].meaning.stem}
    if own_file:
        # Beside a plain `index` or `cpue`, another column needs a word for it.
        found += [n for n in sheet.open("name", "unclear") if columns[n].meaning.fleet or not plain_heads]
        found = [name for name in columns if name in found] or sheet.open("amount", "total", "biomass")
    for name in [*sheet.having("index"), *found]:
        if columns[name].role != LEFT_OUT:
            _leave_out_bounds(sheet, name)
    for name in found:
        its = columns[name].meaning
        doubted = its.kind != "index" or (its.stem and its.heads in plain_heads)  # as `cpue_x` beside `cpue`
        if not columns[name].role and doubted and len(found) > 1:
            if evidence.is_anomaly(sheet.sample(name)):
                sheet.give([name], LEFT_OUT, "often negative")
            elif evidence.is_constant(sheet.sample(name)):
                sheet.give([name], LEFT_OUT, "constant")
    found = [name for name in found if not columns[name].role]
    if chosen or not sheet.options.own_indices:
        sheet.give(found, LEFT_OUT, "an index that --index did not name")
        return
    for name in sorted(found, key=lambda name: columns[name].meaning.rank):
        its, values = columns[name].meaning, sheet.sample(name)
        sheet.give([name], "index", "" if its.kind == "index" else "in a file of indices")
        for other in (n for n in sheet.having("index") if n != name and n in found):
            theirs = columns[other].meaning
            same = (its.stem, its.part) == (theirs.stem, theirs.part) and (
                its.heads <= theirs.heads or its.heads >= theirs.heads
            )
            copy = evidence.is_multiple(values, sheet.sample(other))
            if copy and (same or {"index"} in (its.heads, theirs.heads)) and its.stem == theirs.stem:
                sheet.give([name], LEFT_OUT, f"'{other}' in other units")
            elif copy:
                flag = names.flags("--ignore", [name])
                sheet.notes.append(
                    f"Indices {quoted([other, name])} are proportional. If they are one, give {flag}."
                )
            elif same and evidence.overlap(values, sheet.sample(other)):
                if its.rank == theirs.rank:
                    problem = (
                        f"{quoted([other, name])} may be two forms of one index, which must not count twice."
                    )
                    raise sheet.unsure(
                        problem, ("--ignore", [name]), ("--ignore", [other]), ("--index", found)
                    )
                sheet.give([name], LEFT_OUT, f"another form of '{other}'")


def _leave_out_bounds(sheet: Sheet, index: str) -> None:
    """Finds the limits of an index whose headings do not say that they are."""
    its, own_file = sheet.columns[index].meaning, sheet.options.holds == "index"
    for kinds, centred in ((("index",), False), (("name", "unclear", "unnamed", "amount"), own_file)):
        outer = {
            name: sheet.sample(name)
            for name in sheet.open(*kinds)
            if name != index
            and ((theirs := sheet.columns[name].meaning).kind != "index" or set(its.stem) < set(theirs.stem))
            and (theirs.kind == "index" or not theirs.fleet or theirs.stem == ("ll",))
        }
        if len(outer) > 1 and (pair := evidence.brackets(outer, sheet.sample(index), centred=centred)):
            sheet.give(pair, LEFT_OUT, f"brackets '{index}'")


def _choose_single(sheet: Sheet, role: str) -> None:
    found, gears = sheet.open(role), sheet.having("catch")
    stems = {sheet.columns[gear].meaning.stem for gear in gears} - {()}
    if len(gears) > 1:
        one_gear = [name for name in found if sheet.columns[name].meaning.stem in stems]
        sheet.give(one_gear, LEFT_OUT, "the effort of one gear among several")
        found = sheet.open(role)
    if role == "effort" and sheet.options.holds == "index":  # a survey's hauls are not the fishery's effort
        found = [name for name in found if "effort" in sheet.columns[name].meaning.heads]
    timed = [name for name in found if sheet.columns[name].meaning.rank <= 0]  # days say more than boats
    own = [name for name in found if sheet.columns[name].meaning.stem in stems]
    chosen = names.match(role, found) or next(
        (each[0] for each in (found, own, timed) if len(each) == 1), None
    )
    sheet.give(
        found,
        LEFT_OUT,
        f"beside '{chosen}'" if chosen else f"one of several kinds of {role}; --ignore the rest",
    )
    if chosen is not None:
        sheet.give([chosen], role, "")


def _attach_details(sheet: Sheet) -> None:
    """Gives SEs, dates and multipliers to their owners. Of two for one owner, the plainer to read wins."""
    columns = sheet.columns
    for name, column in columns.items():
        if column.role in FIELDS:
            owner = declared(name)[1]
            if owner not in columns or (columns[owner].role == "catch") != column.role.startswith("catch"):
                sheet.give([name], LEFT_OUT, f"describes '{owner}', which is not fitted as such")
            column.meaning = replace(column.meaning, owner=owner)
    taken = {(column.role, column.meaning.owner) for column in columns.values()}
    order = ("log se", "cv", "se", "variance", "time")
    details = [name for name, column in columns.items() if not column.role]
    for name in sorted(
        details, key=lambda n: (*order, columns[n].meaning.detail).index(columns[n].meaning.detail)
    ):
        detail, owner = columns[name].meaning.detail or "", columns[name].meaning.owner or ""
        if owner not in columns:
            what = "a bound" if detail == "bound" else "times" if detail in DATES else "an SE or the like"
            sheet.give([name], LEFT_OUT, f"{what}, but of no one column")
            continue
        its = columns[owner]
        subject = its.role if its.role in ("catch", "effort") else "index"
        role = f"{subject}_{_DETAIL_FIELDS.get(detail, 'se')}"
        may_be_index = its.role != LEFT_OUT or its.meaning.kind == "index"
        if detail == "bound":
            sheet.give([name], LEFT_OUT, f"a bound of '{owner}'")
        elif role not in FIELDS or (role, owner) in taken or its.role in SINGLE[:2] or not may_be_index:
            sheet.give([name], LEFT_OUT, f"describes '{owner}'")
        else:
            sheet.give([name], role, f"of '{owner}'")
            taken.add((role, owner))
