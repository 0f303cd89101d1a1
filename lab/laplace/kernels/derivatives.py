"""Reverse-mode gradients and Hessians of a graph, as more graph.

What flows back out of a branch of `where` is selected, not multiplied by zero. So a NaN in the branch that is not
taken never reaches a derivative, as it would in torch.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations_with_replacement
from typing import NamedTuple

from lab.laplace.kernels.graph import ONE, ZERO, Node, exp, lift, log, negation, node, ordered, where
from lab.laplace.kernels.operations import Op

_LONG_SUM = 7
_SHORT_CHAIN = 2  # operations; straight edges from all along a longer one would cost the square of its length
Rule = Callable[..., Sequence[Node]]  # takes a node and then its arguments


def _log_base(x: Node) -> Node:
    """log x, but 0 at 0: a power of 0 does not move with its exponent."""
    return log(x) if x.op == Op.CONSTANT and x is not ZERO else log(where(node(Op.EQUAL, x, ZERO), ONE, x))


def _times_power(factor: Node, x: Node, exponent: Node) -> Node:
    """factor * x ** exponent, but 0 where x and the factor both are, whatever the exponent."""
    if factor.op != Op.CONSTANT:
        x = where(node(Op.AND, node(Op.EQUAL, x, ZERO), node(Op.EQUAL, factor, ZERO)), ONE, x)
    return factor * x**exponent


def _smooth(y: Node, more: int) -> Node:
    return node(Op.SMOOTH, *y.args, detail=(y.detail[0], y.detail[1] + more))


# With respect to each argument that is a number. Those of `where` hold in its branches.
_FIRST: dict[Op, Rule] = {
    Op.ADD: lambda y, a, b: [ONE, ONE],
    Op.MULTIPLY: lambda y, a, b: [b, a],
    Op.SCALE: lambda y, x: [lift(y.detail)],
    Op.TIMES_ZERO: lambda y, x: [ZERO],
    Op.RECIPROCAL: lambda y, x: [-y * y],
    Op.POWER: lambda y, x, n: [_times_power(n, x, n - 1), y * _log_base(x)],
    Op.SQRT: lambda y, x: [0.5 / y],
    Op.EXP: lambda y, x: [y],
    Op.EXPM1: lambda y, x: [exp(x)],
    Op.LOG: lambda y, x: [1 / x],
    Op.LOG1P: lambda y, x: [1 / (1 + x)],
    Op.TANH: lambda y, x: [1 - y * y],
    Op.SIGMOID: lambda y, x: [y * (1 - y)],
    Op.WHERE: lambda y, condition, a, b: [ONE, ONE],
    Op.SMOOTH: lambda y, x: [_smooth(y, 1)],
}
# With respect to (x, x), or to (a, a), (a, b) and (b, b). The operations that are left out are linear.
_SECOND: dict[Op, Rule] = {
    Op.MULTIPLY: lambda y, a, b: [ZERO, ONE, ZERO],
    Op.RECIPROCAL: lambda y, x: [2 * y * y * y],
    Op.POWER: lambda y, x, n: [
        _times_power(n * (n - 1), x, n - 2),
        x ** (n - 1) * (1 + n * _log_base(x)),
        y * _log_base(x) ** 2,
    ],
    Op.SQRT: lambda y, x: [-0.25 * (1 / y) ** 2 * (1 / y)],
    Op.EXP: lambda y, x: [y],
    Op.EXPM1: lambda y, x: [exp(x)],
    Op.LOG: lambda y, x: [-((1 / x) ** 2)],
    Op.LOG1P: lambda y, x: [-((1 / (1 + x)) ** 2)],
    Op.TANH: lambda y, x: [-2 * y * (1 - y * y)],
    Op.SIGMOID: lambda y, x: [y * (1 - y) * (1 - 2 * y)],
    Op.SMOOTH: lambda y, x: [_smooth(y, 2)],
}


class _Partial(NamedTuple):
    """An operation's derivative with respect to `arg`. It counts only where `gate` holds, if there is one."""

    arg: Node
    slope: Node
    gate: Node | None


def _gated(value: Node, *gates: Node | None) -> Node:
    for gate in dict.fromkeys(gates):
        value = value if gate is None else where(gate, value, ZERO)
    return value


def _numbers(y: Node) -> tuple[Node, ...]:
    return y.args[1:] if y.op == Op.WHERE else y.args


class _Tape:
    """The operations between xs and y, last first, and the condition under which y depends on each."""

    def __init__(self, y: Node, xs: Sequence[Node]) -> None:
        self.active = dict.fromkeys(xs, 0)  # what varies, with the most operations between it and an x
        self._branching: set[Node] = set()  # those that the xs move through a `where`
        self.operations: list[Node] = []
        for current in ordered([y], stop=set(xs), inputs=_numbers):
            depths = [self.active[arg] for arg in current.args if arg in self.active]
            if depths and current not in self.active:
                self.active[current] = 1 + max(depths)
                self.operations.append(current)
                if current.op == Op.WHERE or not self._branching.isdisjoint(current.args):
                    self._branching.add(current)
        self.operations.reverse()
        self.needed: dict[Node, Node | None] = {}  # None is always, as it is for the nodes that are left out
        if self._branching:
            self._find_needs(y)

    def _uses(self, y: Node) -> list[tuple[Node, Node | None]]:
        """y's arguments that are numbers, each with the condition under which this use of it matters."""
        need = self.needed.get(y)
        if y.op != Op.WHERE:
            return [(arg, need) for arg in y.args]
        sides = y.args[0], negation(y.args[0])
        return [
            (arg, side if need is None else node(Op.AND, need, side))
            for arg, side in zip(y.args[1:], sides, strict=True)
        ]

    def _find_needs(self, y: Node) -> None:
        reasons: dict[Node, set[Node | None]] = defaultdict(set, {y: {None}})
        forks: list[tuple[set[Node | None], Node | None]] = []
        for current in self.operations:
            mine = reasons.pop(current)
            for sides, whole in reversed(forks) if len(mine) > 1 else ():
                if sides <= mine or whole in mine:  # needed by both branches, or outside them too
                    mine = mine - sides | {whole}
            if None not in mine:
                some = sorted(filter(None, mine), key=lambda reason: reason.rank)
                self.needed[current] = reduce(lambda a, b: node(Op.OR, a, b), some)
            uses = self._uses(current)
            for arg, reason in uses:
                reasons[arg].add(reason)
            if current.op == Op.WHERE:
                forks.append(({reason for _, reason in uses}, self.needed.get(current)))

    def gate(self, reason: Node | None, arg: Node) -> Node | None:
        """A use needs no gate if it matters whenever its argument does: the argument's own gates will serve."""
        return None if reason is self.needed.get(arg) else reason

    def partials(self, y: Node) -> list[_Partial]:
        """Those of y's arguments that vary, each once."""
        uses, slopes = self._uses(y), _FIRST[y.op](y, *y.args)
        if len(uses) == 2 and uses[0][0] is uses[1][0]:
            uses, slopes = uses[:1], [slopes[0] + slopes[1]]
        return [
            _Partial(arg, slope, self.gate(reason, arg))
            for (arg, reason), slope in zip(uses, slopes, strict=True)
            if arg in self.active
        ]

    def goes_straight(self, y: Node, uses: Counter[Node]) -> bool:
        """Whether y's edges go straight to the xs: if y is close to them, or adds up many terms.

        Pushed through a long sum, an edge would link every term to every other. None may skip a `where`'s gates.
        """
        if y in self._branching:
            return False
        found, waiting = 0, [y]
        while waiting and found + len(waiting) <= _LONG_SUM:
            current = waiting.pop(0)
            if current.op in (Op.ADD, Op.SCALE) and (current is y or uses[current] == 1):
                waiting += [arg for arg in current.args if arg in self.active]
            else:
                found += 1
        return self.active[y] <= _SHORT_CHAIN or found + len(waiting) > _LONG_SUM


def gradient(y: Node, xs: Sequence[Node]) -> list[Node]:
    """The derivatives of y with respect to the leaves xs."""
    tape = _Tape(y, xs)
    adjoint = defaultdict(lambda: ZERO, {y: ONE})
    for current in tape.operations:
        for arg, slope, gate in tape.partials(current):
            adjoint[arg] += _gated(adjoint[current] * slope, gate)
    return [adjoint[x] for x in xs]


def hessian(y: Node, xs: Sequence[Node]) -> list[list[Node]]:
    """By edge pushing (Gower and Mello 2012): one reverse sweep that carries only the pairs that interact."""
    tape = _Tape(y, xs)
    adjoint = defaultdict(lambda: ZERO, {y: ONE})
    uses = Counter(arg for current in tape.operations for arg in current.args)
    edges: dict[Node, dict[Node, Node]] = defaultdict(dict)

    def link(a: Node, b: Node, weight: Node) -> None:
        if weight is not ZERO:
            edges[a][b] = edges[b][a] = edges[a].get(b, ZERO) + weight

    for current in tape.operations:
        onward = partials = tape.partials(current)
        need, mine = tape.needed.get(current), edges.pop(current, {})
        own = mine.pop(current, ZERO)
        if (mine or own is not ZERO) and tape.goes_straight(current, uses):
            onward = [_Partial(x, slope, need) for x, slope in zip(xs, gradient(current, xs), strict=True)]
        for partner, weight in mine.items():
            del edges[partner][current]
            for arg, slope, gate in onward:
                link(arg, partner, _gated((2 if arg is partner else 1) * slope * weight, gate))
        for a, b in combinations_with_replacement(onward, 2):
            if a is b or current.op != Op.WHERE:  # its two branches never count together
                link(a.arg, b.arg, _gated(a.slope * own * b.slope, a.gate, b.gate))
        if current.op in _SECOND:
            pairs = combinations_with_replacement(enumerate(current.args), 2)
            for ((i, u), (j, v)), second in zip(
                pairs, _SECOND[current.op](current, *current.args), strict=True
            ):
                if second is not ZERO and u in tape.active and v in tape.active:
                    weight = (2 if u is v and i != j else 1) * adjoint[current] * second
                    link(u, v, _gated(weight, tape.gate(need, u), tape.gate(need, v)))
        for arg, slope, gate in partials:
            adjoint[arg] += _gated(adjoint[current] * slope, gate)
    return [[edges[a].get(b, ZERO) for b in xs] for a in xs]
