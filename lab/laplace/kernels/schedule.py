"""Arranges a program's passes in as few loops over the periods as their directions allow.

A kernel is bound by its memory more than by its arithmetic. Passes that share a loop hand their cells on at once,
so most cells need a place for only a few periods, and the rest fit in the processor's cache.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import count

from lab.laplace.kernels.graph import Node, cell, ordered
from lab.laplace.kernels.operations import Op
from lab.laplace.kernels.program import Order, Output, Pass, Program
from lab.laplace.kernels.smooth import rebuild

_COSTLY = (Op.EXP, Op.EXPM1, Op.LOG, Op.LOG1P, Op.POWER, Op.TANH, Op.SIGMOID)


@dataclass(frozen=True)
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

    @property
    def ahead(self) -> int:
        """The lag of the period that comes next."""
        return -1 if self.order == "backward" else 1


@dataclass(frozen=True)
class Schedule:
    """A cell is `lasting`, with a place in every period, or `passing`, with one in `depth` rows used in turn.

    One that is never read is neither.
    """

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


def _computing(step: Pass) -> Stage:
    reads = {y.detail for y in ordered(step.writes.values()) if y.op == Op.CELL}
    return Stage(step, reads, list(step.writes))


def _joined(first: Pass, second: Pass, order: Order) -> Pass:
    """One pass, in which the second's values take the first's as they are made, not from their cells."""
    values = rebuild(list(second.writes.values()), {cell(x): y for x, y in first.writes.items()})
    return Pass(order, first.writes | dict(zip(second.writes, values, strict=True)))


def _loops(program: Program) -> list[Loop]:
    passes = [step for step in program.steps if isinstance(step, Pass)]
    assert len(passes) == len(program.steps), "a program with tensor calls runs only eagerly"
    loops = [Loop(stages=[Stage(None, set(), [number for place in program.inputs for number in place])])]
    for step in _sharing(passes, program.size):
        if step.order != "any":
            if loops[-1].order not in ("any", step.order):
                loops.append(Loop())
            loops[-1].order = step.order
        loops[-1].stages.append(_computing(step))
    for output in program.outputs:
        writing = [loop for loop in loops if any(set(x.writes) & set(output.cells) for x in loop.stages)]
        (writing or loops)[-1].stages.append(Stage(output, {(number, 0) for number in output.cells}, []))
    return loops


def _staggered(loop: Loop) -> Loop:
    """Gives each stage its delay. Neighbouring passes that then work on the same period become one."""
    delays: dict[int, int] = {}
    stages: list[Stage] = []
    for stage in loop.stages:
        delay = max([0, *(delays[x] + loop.ahead * lag for x, lag in stage.reads if x in delays)])
        delays |= dict.fromkeys(stage.writes, delay)
        beside = stages[-1].work if stages and stages[-1].delay == delay else None
        if isinstance(beside, Pass) and isinstance(stage.work, Pass):
            stages[-1] = replace(_computing(_joined(beside, stage.work, loop.order)), delay=delay)
        else:
            stages.append(replace(stage, delay=delay))
    return Loop(loop.order, stages)


def schedule(program: Program) -> Schedule:
    """The loops, and where each cell is kept."""
    loops = list(map(_staggered, _loops(program)))
    lasting, waits = set(loops[0].stages[0].writes), []
    for loop in loops:
        delays = {x: stage.delay for stage in loop.stages for x in stage.writes}
        for stage in loop.stages:
            for x, lag in stage.reads:
                if x in delays:
                    waits.append((x, stage.delay - delays[x] - loop.ahead * lag))
                else:
                    lasting.add(x)
    passing = sorted({x for x, _ in waits} - lasting)
    depth = 1 + max([0, *(wait for x, wait in waits if x not in lasting)])
    return Schedule(loops, dict(zip(sorted(lasting), count())), dict(zip(passing, count())), depth)
