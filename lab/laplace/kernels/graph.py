"""Expression graphs, and the algebra that builds them. `tracing` makes one from a model's torch code.

Equal expressions are one node, and zeros and ones fold away, so the derivatives of a model come out as sparse as
the model is. Constant factors float outwards, where a back end can merge them into an addition.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Container, Iterable, Iterator
from functools import lru_cache
from operator import attrgetter
from threading import Lock
from typing import Any
from weakref import WeakValueDictionary

import torch

from lab.laplace.kernels.operations import CONDITIONS, IN_TORCH, Op

_LARGEST_FACTOR = 1e100  # a constant beyond this or its reciprocal stays where it is, lest moving it overflow
_LARGEST_PRODUCT = 64  # a whole power up to this one is multiplied out


class Node:
    """One operation on other nodes. `timed` is false if it is the same in every period."""

    __slots__ = ("__weakref__", "args", "detail", "op", "rank", "timed")
    op: Op
    args: tuple[Node, ...]
    detail: Any
    timed: bool
    rank: int  # orders the arguments of + and * alike in every process, so that rounding repeats

    def __add__(self, other: Value) -> Node:
        return add(self, lift(other))

    def __mul__(self, other: Value) -> Node:
        return multiply(self, lift(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Node:
        return scale(-1.0, self)

    def __sub__(self, other: Value) -> Node:
        return self + -lift(other)

    def __rsub__(self, other: Value) -> Node:
        return -self + other

    def __truediv__(self, other: Value) -> Node:
        return self * reciprocal(lift(other))

    def __rtruediv__(self, other: Value) -> Node:
        return reciprocal(self) * other

    def __pow__(self, exponent: Value) -> Node:
        return power(self, lift(exponent))


Value = Node | float
_nodes: WeakValueDictionary[Any, Node] = WeakValueDictionary()
_lock = Lock()
_TIMED, _RANK = attrgetter("timed"), attrgetter("rank")


@lru_cache(maxsize=2**12, typed=True)
def _checksum(op: Op, detail: Any) -> int:
    return zlib.crc32(f"{op}{detail}".encode())


def node(op: Op, *args: Node, detail: Any = None, timed: bool = False) -> Node:
    """The one node with this operation, these arguments and this detail. Nothing is folded."""
    key = (op, detail, *map(id, args))
    with _lock:
        found = _nodes.get(key)
        if found is None:
            found = _nodes[key] = Node()
            found.op, found.args, found.detail = op, args, detail
            found.timed = timed or any(map(_TIMED, args))
            found.rank = hash((_checksum(op, detail), *map(_RANK, args)))
    return found


def lift(value: Value) -> Node:
    """A node as it is, or a number as a constant."""
    if isinstance(value, Node):
        return value
    return node(Op.CONSTANT, detail=math.nan if math.isnan(value) else float(value) + 0.0)


def parameter(column: int) -> Node:
    """One of a series' constants."""
    return node(Op.PARAMETER, detail=column)


def cell(number: int, lag: int = 0) -> Node:
    """One of a period's cells."""
    return node(Op.CELL, detail=(number, lag), timed=True)


ZERO, ONE = lift(0.0), lift(1.0)


def _movable(factor: float) -> bool:
    return factor == 0 or 1 / _LARGEST_FACTOR < abs(factor) < _LARGEST_FACTOR


def split_factor(x: Node) -> tuple[float, Node]:
    """x as a constant factor and the rest."""
    if x.op == Op.SCALE:
        return x.detail, x.args[0]
    return (x.detail, ONE) if x.op == Op.CONSTANT and _movable(x.detail) else (1.0, x)


def scale(factor: float, x: Node) -> Node:
    """A number times x."""
    inner, rest = split_factor(x)
    factor *= inner
    if factor == 0 or rest is ONE:
        return lift(factor)
    if rest.op == Op.CONSTANT or not _movable(factor):
        return apply(Op.MULTIPLY, lift(factor), rest)
    return rest if factor == 1 else node(Op.SCALE, rest, detail=factor)


def add(x: Node, y: Node) -> Node:
    """x + y, with like terms gathered."""
    if x is ZERO or y is ZERO:
        return y if x is ZERO else x
    if x.op == y.op == Op.CONSTANT:
        return lift(x.detail + y.detail)
    (a, u), (b, v) = split_factor(x), split_factor(y)
    if u is v:
        return scale(a + b, u)
    if u.rank > v.rank:
        a, u, x, b, v, y = b, v, y, a, u, x
    if abs(a) == abs(b) and u is not ONE and v is not ONE:
        return scale(a, node(Op.ADD, u, scale(b / a, v)))
    return node(Op.ADD, x, y)


def multiply(x: Node, y: Node) -> Node:
    """x * y. ZERO stands for a term that is absent, so it wins even over a NaN."""
    (a, u), (b, v) = split_factor(x), split_factor(y)
    if u is ONE or v is ONE:
        return scale(a * b, v if u is ONE else u)
    return scale(a * b, apply(Op.MULTIPLY, u, v) if u.rank <= v.rank else apply(Op.MULTIPLY, v, u))


def apply(op: Op, *args: Node) -> Node:
    """An operation, done at once by torch if it makes a number from constants."""
    if args[0].op == args[-1].op == Op.CONSTANT and op not in CONDITIONS:
        numbers = (torch.tensor(arg.detail, dtype=torch.float64, device="cpu") for arg in args)
        return lift(IN_TORCH[op](*numbers).item())
    return node(op, *args)


def reciprocal(x: Node) -> Node:
    """1/x."""
    if x.op == Op.SCALE:
        return scale(1 / x.detail, node(Op.RECIPROCAL, x.args[0]))
    return apply(Op.RECIPROCAL, x)


def power(x: Node, exponent: Node) -> Node:
    """x ** exponent, which is defined for a negative x if the exponent is whole."""
    n = exponent.detail if exponent.op == Op.CONSTANT else math.nan
    if abs(n) == 0.5:
        return sqrt(x) if n > 0 else reciprocal(sqrt(x))
    if not (n.is_integer() and abs(n) <= _LARGEST_PRODUCT):
        return apply(Op.POWER, x, exponent)
    if n < 0:
        return power(reciprocal(x), -exponent)
    if n < 2:
        return x if n else ONE
    half = power(x, lift(n // 2))
    return half * half * x if n % 2 else half * half


def exp(x: Node) -> Node:
    """exp x. That of a log is not folded, since it is NaN where the log is."""
    return apply(Op.EXP, x)


def log(x: Node) -> Node:
    """log x. That of an exp is folded, which differs from torch only where the exp leaves float64's range."""
    return x.args[0] if x.op == Op.EXP else apply(Op.LOG, x)


def sqrt(x: Node) -> Node:
    """The square root."""
    return apply(Op.SQRT, x)


def negation(condition: Node) -> Node:
    """True where the condition is false."""
    return condition.args[0] if condition.op == Op.NOT else node(Op.NOT, condition)


def where(condition: Node, x: Node, y: Node) -> Node:
    """x where the condition holds, and y elsewhere."""
    if condition.op == Op.NOT:
        return where(condition.args[0], y, x)
    return x if x is y else node(Op.WHERE, condition, x, y)


def total(terms: Iterable[Node]) -> Node:
    """The sum of the terms."""
    return sum(terms, ZERO)


def dot(xs: Iterable[Node], ys: Iterable[Node]) -> Node:
    """The sum of the products."""
    return total(x * y for x, y in zip(xs, ys, strict=True))


def ordered(
    roots: Iterable[Node],
    stop: Container[Node] = (),
    inputs: Callable[[Node], tuple[Node, ...]] = attrgetter("args"),
) -> list[Node]:
    """Every node that the roots need, each after its inputs. Nodes in `stop` count as having none."""
    order: list[Node] = []
    seen: set[Node] = set()
    # Each node with its inputs that are still to see. The roots are the inputs of a first entry, which is no node.
    stack: list[tuple[Any, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        for current in stack[-1][1]:
            if current not in seen:
                seen.add(current)
                stack.append((current, iter(() if current in stop else inputs(current))))
                break
        else:
            order.append(stack.pop()[0])
    return order[:-1]
