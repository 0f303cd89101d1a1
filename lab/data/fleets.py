"""The step of `roles.decide` that finds the catch: a column by name, landings with their discards, or gears."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from lab.data import evidence, names
from lab.data.columns import Column
from lab.data.dataset import LEFT_OUT
from lab.data.gears import MAYBE_GEARS, leave_out_totals, plain_gears, possible_gears, refuse_mixed_units
from lab.data.headings import CATCHES
from lab.data.sheet import Sheet, quoted


def join_quarters(sheet: Sheet) -> None:
    """Makes one column of each whole set such as `Q1` to `Q4`, or `catch_Jan` to `catch_Dec`."""
    sets: dict[object, dict[int, str]] = defaultdict(dict)
    for name in sheet.open("name", "amount", "total", *CATCHES):
        its = sheet.columns[name].meaning
        if its.part and not any(
            names.match(each, [name]) for each in (*sheet.options.gears, *sheet.options.ignore)
        ):
            sets[its.kind, its.stem, its.unit, its.part[1]][its.part[0]] = name
    for found in sets.values():
        members = [found[part] for part in sorted(found)]
        first = sheet.columns[members[0]]
        assert first.meaning.part is not None
        if len(members) < first.meaning.part[1]:
            if len(members) > 1 and not sheet.options.gears:
                for name in members:
                    sheet.columns[name].meaning = replace(sheet.columns[name].meaning, kind="unclear")
            continue
        parts = np.stack([sheet.columns[name].values for name in members], axis=-1)
        kind = first.meaning.kind if first.meaning.kind in CATCHES or first.meaning.stem else "catch"
        its = replace(first.meaning, kind=kind, part=None, rank=first.meaning.rank - 1)
        yearly = [
            n
            for n in sheet.open(*CATCHES[:2])
            if (sheet.columns[n].meaning.stem, sheet.columns[n].meaning.part) == (its.stem, None)
        ]
        shares = list(np.moveaxis(sheet.thinned(parts), -1, 0))
        if (
            yearly
            and kind in CATCHES[:2]
            and not any(evidence.adds_up(shares, sheet.sample(n)) for n in yearly)
        ):
            sheet.give(members, LEFT_OUT, f"they do not add up to '{yearly[0]}'")
            continue
        name = "_".join(its.stem) or (kind if kind in CATCHES else "catch")
        name = f"{members[0]} to {members[-1]}" if name in sheet.columns else name
        sheet.columns[name] = Column(its, parts.sum(axis=-1), parts=parts, summed=tuple(members))
        sheet.give(members, "part", f"of '{name}', by {'quarter' if len(members) == 4 else 'month'}")


def choose_catch(sheet: Sheet) -> None:
    if sheet.options.gears:
        sheet.give(sheet.open(*CATCHES, *MAYBE_GEARS), LEFT_OUT, "not named by --gear")
        return
    stated, columns = sheet.having("catch"), sheet.columns
    groups: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name in sheet.open(*CATCHES):
        groups[columns[name].meaning.stem].append(name)
    mains = {stem: main for stem, group in groups.items() if (main := _main_record(sheet, group))}
    whole = mains.get(())
    if whole is None and len(mains) == 1 and not columns[only := next(iter(mains.values()))].meaning.fleet:
        whole = only  # as in `YFT catch`
    others = possible_gears(sheet, [*stated, *mains.values()])
    fleets = [name for name in mains.values() if name != whole]
    if whole is not None:
        gears = [*fleets, *(name for name in others if columns[name].meaning.kind == "name")]
        if len(gears) > 1 and evidence.adds_up([sheet.sample(name) for name in gears], sheet.sample(whole)):
            sheet.give([whole], LEFT_OUT, "the total of the gears")
            if columns[whole].meaning.kind == "catch":
                sheet.give(sheet.open(*CATCHES[2:]), LEFT_OUT, f"a part of '{whole}'")
        else:
            _refuse_rivals(sheet, whole, [*fleets, *others])
            gears = [whole]
            sheet.give(fleets, LEFT_OUT, f"beside '{whole}', which is the whole catch")
            for stem in mains.keys() - {(), columns[whole].meaning.stem}:
                sheet.give([n for n in groups[stem] if not columns[n].role], LEFT_OUT, f"a part of '{whole}'")
    elif fleets:
        _refuse_mixed(sheet, fleets)
        gears = fleets + [n for n in others if columns[n].meaning.fleet or columns[n].meaning.kind == "total"]
    else:
        gears = plain_gears(sheet, others)
    gears = [_with_discards(sheet, name) if name in mains.values() else name for name in gears]
    if gears or stated:
        gears += _extra_fleets(sheet, whole if whole in gears else None)
    for name in gears:
        by_name = columns[name].meaning.kind in (*CATCHES, "total", "amount") or columns[name].meaning.fleet
        sheet.give([name], "catch", columns[name].reason or ("" if by_name else "in a table of gears"))
    if unknown := [
        name for name in others if not columns[name].role and columns[name].meaning.kind == "name"
    ]:
        sheet.notes.append(
            f"The catch is {quoted(gears)} by name, so {quoted(unknown)} was not added to it. If that is catch "
            f"too, give {names.flags('--gear', [n for g in gears for n in _sources(sheet, g)] + unknown)}."
        )
    leave_out_totals(sheet)
    refuse_mixed_units(sheet)


def _sources(sheet: Sheet, name: str) -> list[str]:
    column = sheet.columns[name]
    return [name] if column.parts is not None or column.heading else list(column.summed)


def _main_record(sheet: Sheet, group: list[str]) -> str | None:
    """One fleet's catch; or its landings, if no column gives its catch."""
    catch, landings = ([n for n in group if sheet.columns[n].meaning.kind == kind] for kind in CATCHES[:2])
    if not (best := sheet.best_record(catch)):
        return sheet.best_record(landings)
    if landings:
        landed = min(landings, key=lambda name: sheet.columns[name].meaning.rank)
        discards = [n for n in group if sheet.columns[n].meaning.kind == "discards"][:1]
        _fill_gaps(sheet, best, [landed, *discards])
    sheet.give(landings, LEFT_OUT, f"a part of '{best}'")
    return best


def _fill_gaps(sheet: Sheet, catch: str, parts: list[str]) -> None:
    """ICES gives some stocks only landings, and others a catch only since discards were first estimated."""
    column, values = sheet.columns[catch], [sheet.columns[name].values for name in parts]
    gaps = np.isnan(column.values) & ~np.isnan(values[0])
    if not gaps.any() or column.parts is not None:
        return
    lacking = np.isnan(column.values).all(axis=1, keepdims=True)
    complete = len(parts) > 1 and evidence.adds_up(
        [sheet.thinned(each) for each in values], sheet.sample(catch)
    )
    filled = gaps & (lacking | (complete & ~np.isnan(values[-1])))
    if filled.any():
        column.values, column.summed = (
            np.where(filled, np.nansum(values, axis=0), column.values),
            (catch, *parts),
        )
        sheet.notes.append(
            f"In {filled.sum()} periods '{catch}' is missing, and {' + '.join(parts)} stands for it."
        )
    if left := int((gaps & ~filled).sum()):
        sheet.notes.append(
            f"In {left} periods '{parts[0]}' is given but '{catch}' is not, and the catch is missing. "
            f"To fit the landings, give {names.flags('--ignore', [catch])}."
        )


def _with_discards(sheet: Sheet, name: str) -> str:
    """The fleet that is these landings and whatever else it killed."""
    main, columns = sheet.columns[name], sheet.columns
    kinds: dict[frozenset[str], list[str]] = defaultdict(list)
    for extra in sheet.open(*CATCHES[2:]):
        if columns[extra].meaning.stem == main.meaning.stem and main.meaning.kind == "landings":
            kinds[
                frozenset() if columns[extra].meaning.kind == "discards" else columns[extra].meaning.heads
            ].append(extra)
    extras = [best for group in kinds.values() if (best := sheet.best_record(group))]
    rivals = [n for n, column in columns.items() if column.reason == f"another record of '{name}'"]
    for extra in extras:  # ICES's landings are the official ones with the unallocated
        if any(evidence.adds_up([sheet.sample(n), sheet.sample(extra)], sheet.sample(name)) for n in rivals):
            sheet.give([extra], LEFT_OUT, f"a part of '{name}'")
    if not (extras := [extra for extra in extras if not columns[extra].role]):
        return name
    added = np.nansum([columns[extra].values for extra in extras], axis=0)
    split = [column.parts for n in (name, *extras) if (column := columns[n]).parts is not None]
    fleet = main.label if main.label and main.label not in columns else "+".join([name, *extras])
    fleet += " (sum)" * (fleet in columns)
    parts = np.sum(split, axis=0) if len(split) > len(extras) else None
    columns[fleet] = Column(
        main.meaning, main.values + added, parts=parts, summed=(name, *extras), reason="their sum"
    )
    sheet.give([name, *extras], "part", f"of '{fleet}'")
    note = f"No column gives the total, so {quoted([name, *extras])} were summed into one fleet."
    if gaps := int(
        (np.isnan([columns[n].values for n in extras]).any(axis=0) & ~np.isnan(main.values)).sum()
    ):
        note += f" In {gaps} periods something beside the landings is missing, and adds nothing."
    sheet.notes.append(note)
    return fleet


def _extra_fleets(sheet: Sheet, whole: str | None) -> list[str]:
    """Discards or unreported catch that no fleet's own record holds."""
    held = {sheet.columns[n].meaning.stem for n in sheet.open("catch")}
    found = []
    for name in sheet.open(*CATCHES[2:]):
        # `lab prepare --unreported` writes a multiple of the catch beside it.
        added = (
            name == "unreported" and whole and evidence.is_multiple(sheet.sample(name), sheet.sample(whole))
        )
        if added or not (sheet.columns[name].meaning.stem in held or () in held):
            found.append(name)
        else:
            sheet.give([name], LEFT_OUT, f"a part of '{whole}'" if whole else "a part of the catch")
    return found


def _refuse_rivals(sheet: Sheet, whole: str, others: list[str]) -> None:
    """Landings are the catch only if no other column claims to be."""
    columns = sheet.columns
    if columns[whole].meaning.kind != "landings":
        return
    parts = [sheet.sample(n) for n in (whole, *sheet.open(*CATCHES[2:]))]
    for name in others:
        if columns[name].meaning.kind not in ("catch", "total"):
            continue
        if not any(evidence.adds_up(each, sheet.sample(name)) for each in (parts, parts[:1])):
            both = [whole, name] if columns[name].meaning.kind == "catch" else []
            problem = (
                f"the catch could be {quoted([whole])} or {quoted([name])}{', or their sum' * bool(both)}."
            )
            raise sheet.unsure(problem, ("--ignore", [name]), ("--gear", [name]), ("--gear", both))
        sheet.give([name], LEFT_OUT, "the total of the landings and the rest")


def _refuse_mixed(sheet: Sheet, fleets: list[str]) -> None:
    """`catch_x` and `landings_y` are two fleets only if x and y are known to name fleets."""
    found = [sheet.columns[name].meaning for name in fleets]
    if len({each.kind for each in found}) > 1 and not all(each.fleet for each in found):
        problem = f"{quoted(fleets)} could be fleets, or one could hold another."
        raise sheet.unsure(problem, *(("--gear", [name]) for name in fleets[:3]), ("--gear", fleets))
