"""Turns a pass into a short list of in-place torch calls on reused registers."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any

import torch

from lab.laplace.kernels.graph import Node, lift, ordered, split_factor
from lab.laplace.kernels.operations import CONDITIONS, IN_TORCH, Op
from lab.laplace.kernels.program import Pass

Operation = tuple[Callable[..., Any], tuple[Node, ...]]
Instruction = tuple[Callable[..., Any], Callable[[list[Any]], Any], int]


def _copy(x: torch.Tensor, *, out: torch.Tensor) -> None:
    out.copy_(x)


def _reader(slots: list[int]) -> Callable[[list[Any]], Any]:
    return itemgetter(*slots) if len(slots) > 1 else itemgetter(slice(slots[0], slots[0] + 1))


def _fused(y: Node, uses: Counter[Node]) -> Operation:
    """The torch call for y. An addition takes in a constant factor, and a product that nothing else needs."""
    if y.op == Op.SCALE:
        return torch.mul, (y.args[0], lift(y.detail))
    if y.op != Op.ADD:
        return IN_TORCH[y.op], y.args
    choices = [(base, *split_factor(term), term) for base, term in (y.args, y.args[::-1])]
    choices.sort(key=lambda choice: choice[0].op == Op.SCALE)
    for base, factor, rest, term in choices:
        if rest.op == Op.MULTIPLY and rest.timed and uses[rest] == uses[term] == 1:
            return partial(torch.addcmul, value=factor) if factor != 1 else torch.addcmul, (base, *rest.args)
    for base, factor, rest, term in choices:
        if term.op == Op.SCALE and term.timed:
            return partial(torch.add, alpha=factor), (base, rest)
    return torch.add, y.args


@dataclass
class Instructions:
    """A pass as calls `function(*read(slots), out=slots[write])`; the other fields say what the slots hold."""

    size: int = 0
    numbers: dict[int, float] = field(default_factory=dict)
    parameters: dict[int, int] = field(default_factory=dict)
    cells: dict[int, tuple[int, int]] = field(default_factory=dict)  # cell and lag
    registers: list[int] = field(default_factory=list)
    flags: list[int] = field(default_factory=list)  # boolean registers
    once: list[Instruction] = field(default_factory=list)  # the same in all periods
    calls: list[Instruction] = field(default_factory=list)

    def new_slot(self) -> int:
        self.size += 1
        return self.size - 1


def translate(step: Pass) -> Instructions:
    roots = list(step.writes.values())
    everything = ordered(roots)
    uses = Counter([*roots, *(arg for y in everything for arg in y.args)])
    operations = {y: _fused(y, uses) for y in everything if y.args}
    order = ordered(roots, inputs=lambda y: operations[y][1] if y.args else ())
    last_reader = {arg: y for y in order if y.args for arg in operations[y][1]}
    home = {y: cell for cell, y in step.writes.items() if y.args and y.timed}

    code = Instructions()
    leaves: dict[Op, dict[int, Any]] = {
        Op.CONSTANT: code.numbers,
        Op.PARAMETER: code.parameters,
        Op.CELL: code.cells,
    }
    slot: dict[Node, int] = {}
    spare: dict[bool, list[int]] = {False: [], True: []}
    for y in order:
        if not y.args:
            slot[y] = code.new_slot()
            leaves[y.op][slot[y]] = y.detail
            continue
        function, args = operations[y]
        for arg in dict.fromkeys(args):
            if last_reader[arg] is y and arg.args and arg.timed and arg not in home:
                spare[arg.op in CONDITIONS].append(slot[arg])
        if y in home or not y.timed or not spare[y.op in CONDITIONS]:
            slot[y] = code.new_slot()
            if y in home:
                code.cells[slot[y]] = (home[y], 0)
            elif y.timed:
                (code.flags if y.op in CONDITIONS else code.registers).append(slot[y])
        else:
            slot[y] = spare[y.op in CONDITIONS].pop()
        (code.calls if y.timed else code.once).append(
            (function, _reader([slot[arg] for arg in args]), slot[y])
        )
    for cell, y in step.writes.items():
        if home.get(y) != cell:
            target = code.new_slot()
            code.cells[target] = (cell, 0)
            code.calls.append((_copy, _reader([slot[y]]), target))
    return code
