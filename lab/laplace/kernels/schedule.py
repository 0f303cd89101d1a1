"""Arranges a program's passes in as few loops over the periods as their directions allow.

A kernel is bound by its memory more than by its arithmetic. Passes that share a loop hand their cells on at once,
so most cells need a place for only a few periods, and the rest fit in the processor's cache.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import count

from lab.laplace.kernels.graph import Node, cell, ordered
from lab.laplace.kernels.operations import Op
from lab.laplace.kernels.program import Order, Output, Pass, Program
from lab.laplace.kernels.smooth import rebuild

_COSTLY = (Op.EXP, Op.EXPM1, Op.LOG, Op.LOG1P, Op.POWER, Op.TANH, Op.SIGMOID)


@dataclass
class Stage:
    """Work on one period: a pass, the saving of an output, or (None) the loading of the inputs."""

    work: Pass | Output | None
    reads: set[tuple[int, int]]  # cells, each with a lag
    writes: list[int]
    delay: int = 0  # the turns by which it trails its loop, so that what it reads is there


@dataclass
class Loop:
    order: Order = "any"
    stages: list[Stage] = field(default_factory=list)


@dataclass(frozen=True)
class Schedule:
    """A cell is `lasting`, with a place in every period, or `passing`, with one in `depth` rows used in turn."""

    loops: list[Loop]
    lasting: dict[int, int]  # cell: its place in a row
    passing: dict[int, int]
    depth: int


def _sharing(passes: list[Pass], first_new_cell: int) -> list[Pass]:
    """The same passes, but that a costly function's value is computed by the first that needs it, and stored."""
    costly = [[y for y in ordered(step.writes.values()) if y.op in _COSTLY and y.timed] for step in passes]
    uses, numbers = Counter(y for nodes in costly for y in nodes), count(first_new_cell)
    stored: dict[Node, Node] = {}
    result = []
    for step, nodes in zip(passes, costly, strict=True):
        new = {next(numbers): y for y in nodes if uses[y] > 1 and y not in stored}
        writes = step.writes | new
        result.append(
            Pass(step.order, dict(zip(writes, rebuild(list(writes.values()), stored), strict=True)))
        )
        stored |= {y: cell(number) for number, y in new.items()}
    return result


def _loops(program: Program) -> list[Loop]:
    passes = [step for step in program.steps if isinstance(step, Pass)]
    assert len(passes) == len(program.steps), "a program with tensor calls runs only eagerly"
    loops = [Loop(stages=[Stage(None, set(), [number for place in program.inputs for number in place])])]
    for step in _sharing(passes, program.size):
        if step.order != "any":
            if loops[-1].order not in ("any", step.order):
                loops.append(Loop())
            loops[-1].order = step.order
        reads = {y.detail for y in ordered(step.writes.values()) if y.op == Op.CELL}
        loops[-1].stages.append(Stage(step, reads, list(step.writes)))
    for output in program.outputs:
        writing = [loop for loop in loops if any(set(x.writes) & set(output.cells) for x in loop.stages)]
        (writing or loops)[-1].stages.append(Stage(output, {(number, 0) for number in output.cells}, []))
    return loops


def schedule(program: Program) -> Schedule:
    """The loops, and where each cell is kept."""
    loops = _loops(program)
    lasting, waits = set(loops[0].stages[0].writes), {}
    for loop in loops:
        ahead, delays = -1 if loop.order == "backward" else 1, dict[int, int]()
        for stage in loop.stages:
            stage.delay = max([0, *(delays[x] + ahead * lag for x, lag in stage.reads if x in delays)])
            delays |= dict.fromkeys(stage.writes, stage.delay)
            for x, lag in stage.reads:
                if x in delays:
                    waits[x, lag, id(stage)] = stage.delay - delays[x] - ahead * lag
                else:
                    lasting.add(x)
    passing = [x for loop in loops for stage in loop.stages for x in stage.writes if x not in lasting]
    depth = 1 + max([0, *(wait for (x, _, _), wait in waits.items() if x not in lasting)])
    return Schedule(loops, dict(zip(sorted(lasting), count())), dict(zip(passing, count())), depth)
