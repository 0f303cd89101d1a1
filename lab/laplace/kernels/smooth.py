"""Functions such as (exp(x) - 1)/x, whose formula fails at zero although they are smooth there."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import torch

from lab.laplace.kernels.derivatives import gradient
from lab.laplace.kernels.graph import Node, add, lift, multiply, node, ordered, where
from lab.laplace.kernels.operations import Op
from lab.laplace.kernels.tracing import Traced, trace

_BLANK = node(Op.BLANK)
_FOLDING: dict[Op, Callable[..., Node]] = {Op.ADD: add, Op.MULTIPLY: multiply}


def _horner(coefficients: Sequence[float], x: Any) -> Any:
    value = coefficients[-1] if coefficients else 0.0
    for coefficient in reversed(coefficients[:-1]):
        value = value * x + coefficient
    return value


@dataclass(frozen=True)
class SmoothAtZero:
    """`formula`, replaced within `radius` of zero by its Taylor `series`. Takes numbers, and tensors traced or not."""

    formula: Callable[[Any], Any] = field(repr=False)
    series: tuple[float, ...]
    radius: float

    def __call__(self, x: Any) -> Any:
        if isinstance(x, Traced):
            return Traced(node(Op.SMOOTH, x.node, detail=(self, 0)))
        if not isinstance(x, torch.Tensor):
            return self(torch.tensor(x, dtype=torch.float64, device="cpu")).item()
        near = x.abs() < self.radius
        return torch.where(near, _horner(self.series, x * near), self.formula(x.masked_fill(near, 1.0)))

    def derivative(self, x: Node, order: int) -> Node:
        """In plain operations. Each branch is differentiated alone, which keeps the graph small."""
        far, series = trace(self.formula, _BLANK), self.series
        for _ in range(order):
            far = gradient(far, [_BLANK])[0]
            series = tuple(power * coefficient for power, coefficient in enumerate(series))[1:]
        near = node(Op.LESS, x * x, lift(self.radius**2))
        return where(near, lift(_horner(series, x)), rebuild([far], {_BLANK: x})[0])


def rebuild(roots: Sequence[Node], swaps: dict[Node, Node]) -> list[Node]:
    """The graph with some nodes swapped for others, and each `SmoothAtZero` written out in plain operations."""
    new = dict(swaps)
    for old in ordered(roots, stop=swaps):
        if old in new:
            continue
        args = tuple(map(new.__getitem__, old.args))
        if old.op == Op.SMOOTH:
            new[old] = old.detail[0].derivative(args[0], old.detail[1])
        elif args == old.args:
            new[old] = old
        elif old.op in _FOLDING:
            new[old] = _FOLDING[old.op](*args)
        else:
            new[old] = args[0] * old.detail if old.op == Op.SCALE else node(old.op, *args)
    return [new[root] for root in roots]


def digest(roots: Sequence[Node]) -> str:
    """Differs whenever the graphs do, and is the same in every process."""
    numbers: dict[Node, int] = {}
    lines = []
    for y in ordered(roots):
        numbers[y] = len(numbers)
        formula = digest([trace(y.detail[0].formula, _BLANK)]) if y.op == Op.SMOOTH else ""
        lines.append(f"{y.op} {y.detail} {formula} {[numbers[arg] for arg in y.args]}")
    return hashlib.sha256(f"{lines} {[numbers[root] for root in roots]}".encode()).hexdigest()
