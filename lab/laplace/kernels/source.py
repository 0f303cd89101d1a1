"""Writes a program as C++ that takes a few series at a time through all its passes, within the cache."""

from pathlib import Path

from lab.laplace.kernels.graph import Node, ordered
from lab.laplace.kernels.operations import Op
from lab.laplace.kernels.program import Pass, Program

_FORMS = {
    Op.ADD: "{0} + {1}",
    Op.MULTIPLY: "{0} * {1}",
    Op.TIMES_ZERO: "0.0 * {0}",
    Op.RECIPROCAL: "1 / {0}",
    Op.POWER: "vpow({0}, {1})",
    Op.SQRT: "vsqrt({0})",
    Op.EXP: "vexp({0})",
    Op.EXPM1: "vexpm1({0})",
    Op.LOG: "vlog({0})",
    Op.LOG1P: "vlog1p({0})",
    Op.TANH: "vtanh({0})",
    Op.SIGMOID: "1 / (1 + vexp(-{0}))",
    Op.WHERE: "pick((mask){0}, {1}, {2})",
    Op.LESS: "(vec)({0} < {1})",
    Op.LESS_EQUAL: "(vec)({0} <= {1})",
    Op.EQUAL: "(vec)({0} == {1})",
    Op.AND: "(vec)((mask){0} & (mask){1})",
    Op.OR: "(vec)((mask){0} | (mask){1})",
    Op.NOT: "(vec)~(mask){0}",
}
_NOT_FINITE = {"inf": "INF", "-inf": "-INF", "nan": "NOT_A_NUMBER"}
_LOOPS = {"backward": "long t = periods - 1; t >= 0; t--"}
_FORWARD = "long t = 0; t < periods; t++"
_PART = 800  # operations in one function: a compiler's time grows faster than a function's length
_PART_ARGUMENTS = "const vec *__restrict constants, vec *__restrict row, vec *__restrict kept"


def _expression(y: Node, names: dict[Node, str], size: int) -> str:
    match y.op:
        case Op.CONSTANT:
            return f"all({_NOT_FINITE.get(repr(y.detail), y.detail)})"
        case Op.PARAMETER:
            return f"constants[{y.detail}]"
        case Op.CELL:
            return f"row[{y.detail[0] + y.detail[1] * size}]"
        case Op.SCALE:
            return f"{y.detail!r} * {names[y.args[0]]}"
    return _FORMS[y.op].format(*(names[arg] for arg in y.args))


def _function(name: str, arguments: str, body: list[str]) -> str:
    return "\n".join([f"static __attribute__((noinline)) void {name}({arguments}) {{", *body, "}"])


def _pass(name: str, step: Pass, size: int) -> str:
    """Part 0 computes what is the same in all periods. Values go from one part to a later one through `kept`."""
    operations = [y for y in ordered(step.writes.values()) if y.args]
    timed = [y for y in operations if y.timed]
    parts = [[y for y in operations if not y.timed]]
    parts += [timed[first : first + _PART] for first in range(0, len(timed) or 1, _PART)]
    last_use = {arg: i for i, part in enumerate(parts) for y in part for arg in y.args}
    last_use |= {y: len(parts) - 1 for y in step.writes.values() if not y.timed}
    names = {y: _expression(y, {}, size) for y in ordered(step.writes.values()) if not y.args}
    homes: dict[Node, list[int]] = {}
    for cell, y in step.writes.items():
        homes.setdefault(y, []).append(cell)

    slots: dict[Node, int] = {}
    spare: list[int] = []
    count, functions = 0, []
    for i, part in enumerate(parts):
        body = []
        for j, y in enumerate(part):
            body.append(f"vec v{j} = {_expression(y, names, size)};")
            names[y] = f"v{j}"
            if y.timed:
                body += [f"row[{cell}] = v{j};" for cell in homes.pop(y, ())]
            if last_use.get(y, i) > i:
                slots[y], count = (spare.pop(), count) if spare else (count, count + 1)
                body.append(f"kept[{slots[y]}] = v{j};")
        if i == len(parts) - 1:
            body += [f"row[{cell}] = {names[y]};" for y, cells in homes.items() for cell in cells]
        names |= {y: f"kept[{slot}]" for y, slot in slots.items()}
        spare += [slots.pop(y) for y in list(slots) if y.timed and last_use[y] == i]
        functions.append(_function(f"{name}_{i}", _PART_ARGUMENTS, body))

    calls = [f"{name}_{i}(constants, cells + t * {size}, kept);" for i in range(1, len(parts))]
    loop = f"for ({_LOOPS.get(step.order, _FORWARD)}) {{"
    body = [f"vec kept[{count + 1}];", f"{name}_0(constants, cells, kept);", loop, *calls, "}"]
    return "\n".join([*functions, _function(name, "long periods, const vec *constants, vec *cells", body)])


def _driver(program: Program, passes: list[str]) -> str:
    size, count = program.size, program.constant_count
    lines = [
        'extern "C" void run(long batch, long periods, double **in, const long long **picks, double **out, '
        "vec *scratch) {",
        f"vec constants[{count}], *cells = scratch + {size};",
        f"for (int i = 0; i < {size}; i++) scratch[i] = cells[periods * {size} + i] = all(0);",
        "for (long first = 0; first < batch; first += LANES) {",
        "long rows[LANES], picked[LANES];",
        "for (int lane = 0; lane < LANES; lane++) rows[lane] = first + lane < batch ? first + lane : first;",
        f"load(constants, in[0], rows, {count}, {count});",
    ]
    for i, place in enumerate(program.inputs, 1):
        width = len(place)
        lines += [
            "for (int lane = 0; lane < LANES; lane++)",
            f"picked[lane] = picks[{i - 1}] ? picks[{i - 1}][rows[lane]] : rows[lane];",
            "for (long t = -1; t <= periods; t++)",
            f"load(cells + t * {size} + {place.start}, in[{i}] + (t + (t < 0) - (t == periods)) * {width},",
            f"picked, periods * {width}, {width});",
        ]
    lines += [f"{name}(periods, constants, cells);" for name in passes]
    for i, output in enumerate(program.outputs):
        width = len(output.cells)
        lines.append(f"{{ static const int cell[] = {{{', '.join(map(str, output.cells))}}};")
        if output.summed:
            lines += [
                f"for (int j = 0; j < {width}; j++) {{ vec sum = all(0);",
                f"for ({_FORWARD}) sum += cells[t * {size} + cell[j]];",
                f"save(out[{i}] + j, sum, rows, {width}); }} }}",
            ]
        else:
            lines += [
                f"for ({_FORWARD}) for (int j = 0; j < {width}; j++)",
                f"save(out[{i}] + t * {width} + j, cells[t * {size} + cell[j]], rows, periods * {width}); }}",
            ]
    return "\n".join([*lines, "}}"])


def source(program: Program) -> str:
    passes = {}
    for i, step in enumerate(program.steps):
        assert isinstance(step, Pass), "a program with tensor calls runs only eagerly"
        passes[f"pass{i}"] = _pass(f"pass{i}", step, program.size)
    prelude = Path(__file__).with_name("lanes.h").read_text(encoding="utf-8")
    return "\n".join([prelude, *passes.values(), _driver(program, list(passes)), ""])
