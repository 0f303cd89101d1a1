"""A program: passes over the periods of a batch, each of which fills cells from graph expressions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from torch import Tensor

from lab.laplace.kernels.graph import ZERO, Node, cell, parameter
from lab.laplace.kernels.operations import Op
from lab.laplace.kernels.smooth import rebuild

Order = Literal["any", "forward", "backward"]


@dataclass(frozen=True)
class Pass:
    """Cells and their values. A pass with an order may read what it wrote for the period just done."""

    order: Order
    writes: dict[int, Node]


@dataclass(frozen=True)
class Call:
    """Tensor code between passes, from [batch, periods, reads] to [batch, periods, writes]. Never compiled.

    The function's second argument is a dictionary that lasts for one run of the program.
    """

    function: Callable[[Tensor, dict[str, Any]], Tensor]
    reads: list[int]
    writes: list[int]


@dataclass(frozen=True)
class Output:
    cells: list[int]
    summed: bool  # over the periods


class Picked(NamedTuple):
    """An input that is `whole[rows]`. A kernel reads it in place; a copy can cost a quarter of a Newton step."""

    whole: Tensor
    rows: Tensor

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the rows together."""
        return (*self.rows.shape, *self.whole.shape[1:])

    def take(self, positions: Tensor) -> "Picked":
        """Some of these rows."""
        return Picked(self.whole, self.rows.index_select(0, positions))


Input = Tensor | Picked


def gathered(x: Input) -> Tensor:
    """The input as a tensor of its own."""
    return x.whole.index_select(0, x.rows) if isinstance(x, Picked) else x


def shift(x: Node, lag: int) -> Node:
    """A cell in the period before (-1) or after (1). Past either end an input repeats and other cells are zero."""
    return x if x is ZERO else cell(x.detail[0], lag)


@dataclass(eq=False)
class Program:
    """Takes one [batch, constants] tensor and some [batch, periods, width] ones, and gives its outputs in order."""

    size: int = 0
    constant_count: int = 0
    inputs: list[range] = field(default_factory=list)
    steps: list[Pass | Call] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)

    def constants(self, count: int) -> list[Node]:
        self.constant_count = count
        return [parameter(i) for i in range(count)]

    def cells(self, count: int) -> list[Node]:
        self.size += count
        return [cell(i) for i in range(self.size - count, self.size)]

    def input(self, width: int) -> list[Node]:
        self.inputs.append(range(self.size, self.size + width))
        return self.cells(width)

    def fill(self, order: Order, writes: dict[Node, Node]) -> None:
        values = rebuild(list(writes.values()), {})
        self.steps.append(Pass(order, dict(zip(_numbers(list(writes)), values, strict=True))))

    def store(self, values: Sequence[Node], *, sparse: bool = True) -> list[Node]:
        """Computes the values in one pass and gives their cells. If `sparse`, zeros need none."""
        kept = {x: x for x in values if (x is ZERO and sparse) or (x.op == Op.CELL and x.detail[1] == 0)}
        new = [x for x in dict.fromkeys(values) if x not in kept]
        cells = self.cells(len(new))
        if new:
            self.fill("any", dict(zip(cells, new, strict=True)))
        kept.update(zip(new, cells, strict=True))
        return [kept[x] for x in values]

    def call(
        self, function: Callable[[Tensor, dict[str, Any]], Tensor], reads: Sequence[Node], count: int
    ) -> list[Node]:
        stored, cells = self.store(reads, sparse=False), self.cells(count)
        self.steps.append(Call(function, _numbers(stored), _numbers(cells)))
        return cells

    def output(self, values: Sequence[Node], *, summed: bool = False) -> None:
        self.outputs.append(Output(_numbers(self.store(values, sparse=False)), summed))


def _numbers(cells: Sequence[Node]) -> list[int]:
    return [x.detail[0] for x in cells]
