"""Block-tridiagonal Cholesky algebra, period by period, written entry by entry as passes of a program.

The least arithmetic, and it skips the model's structural zeros: the way for compiled kernels and large CPU batches.
"""

from collections.abc import Iterable, Sequence
from math import prod

from lab.laplace.kernels.graph import ONE, ZERO, Node, dot, log, sqrt
from lab.laplace.kernels.program import Program, shift

Vector = list[Node]
Matrix = list[list[Node]]


def _minus_dot(start: Node, xs: Iterable[Node], ys: Iterable[Node]) -> Node:
    for x, y in zip(xs, ys, strict=True):
        start -= x * y
    return start


def _shifted(matrix: Matrix, lag: int) -> Matrix:
    return [[shift(x, lag) for x in row] for row in matrix]


def _columns(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def _forward(lower: Matrix, b: Sequence[Node]) -> Vector:
    """Solves L x = b. Row i of `lower` has i + 1 entries, and the last is 1/L[i, i]."""
    x: Vector = []
    for row, value in zip(lower, b, strict=True):
        x.append(_minus_dot(value, row[:-1], x) * row[-1])
    return x


def _backward(lower: Matrix, b: Sequence[Node]) -> Vector:
    """Solves L' x = b."""
    x: Vector = []
    for i in reversed(range(len(b))):
        x.insert(0, _minus_dot(b[i], [row[i] for row in lower[i + 1 :]], x) * lower[i][i])
    return x


class Sweep:
    """H = L L', from H[t, t] (`diagonal`) and H[t, t-1] (`below`). All is NaN where H is not positive definite."""

    def __init__(self, program: Program, diagonal: Matrix, below: Matrix) -> None:
        self._program, size = program, len(diagonal)
        self._lower = [program.cells(i + 1) for i in range(size)]
        link = [_forward(_shifted(self._lower, -1), row) for row in below]
        self._link = [[x if x is ZERO else program.cells(1)[0] for x in row] for row in link]
        lower: Matrix = []
        for i in range(size):
            rest = [_minus_dot(diagonal[i][j], link[i], link[j]) for j in range(i + 1)]
            row = _forward(lower, rest[:-1])
            lower.append([*row, 1 / sqrt(_minus_dot(rest[-1], row, row))])
        program.fill("forward", _paired(self._link + self._lower, link + lower))
        self.half_log_det = -log(prod((row[-1] for row in self._lower), start=ONE))

    def solve(self, b: Vector) -> Vector:
        y, x = self._program.cells(len(b)), self._program.cells(len(b))
        earlier = [shift(cell, -1) for cell in y]
        rest = [_minus_dot(value, row, earlier) for value, row in zip(b, self._link, strict=True)]
        self._program.fill("forward", _paired([y], [_forward(self._lower, rest)]))
        later, link = [shift(cell, 1) for cell in x], _columns(_shifted(self._link, 1))
        rest = [_minus_dot(value, column, later) for value, column in zip(y, link, strict=True)]
        self._program.fill("backward", _paired([x], [_backward(self._lower, rest)]))
        return x

    def inverse(self) -> tuple[Matrix, Matrix]:
        """The blocks [t, t] and [t, t-1] of the inverse of H."""
        size = len(self._lower)
        triangle = [self._program.cells(i + 1) for i in range(size)]
        same = [[triangle[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]
        ahead = [self._program.cells(size) for _ in range(size)]  # block [t+1, t]

        root = [_forward(self._lower, [ONE if i == j else ZERO for j in range(size)]) for i in range(size)]
        gain = _columns([_backward(self._lower, row) for row in _shifted(self._link, 1)])
        cross = [[-dot(row, column) for column in gain] for row in _shifted(same, 1)]
        own = [
            [_minus_dot(dot(root[i], root[j]), gain[i], [row[j] for row in cross]) for j in range(i + 1)]
            for i in range(size)
        ]
        self._program.fill("backward", _paired(ahead + triangle, cross + own))
        return same, _shifted(ahead, -1)


def _paired(cells: Matrix, values: Matrix) -> dict[Node, Node]:
    rows = zip(cells, values, strict=True)
    return {cell: value for row in rows for cell, value in zip(*row, strict=True) if cell is not ZERO}
