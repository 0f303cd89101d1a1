"""Prints a program as one kernel, which takes a few series at a time through all its passes.

A series works in its own part of the scratch: its constants, the values that a pass keeps, then its cells by period.
"""

from dataclasses import dataclass
from pathlib import Path

from lab.laplace.kernels.dialects import Dialect
from lab.laplace.kernels.graph import Node, ordered
from lab.laplace.kernels.operations import Op
from lab.laplace.kernels.program import Pass, Program

_NOT_FINITE = {"inf": "INF", "-inf": "-INF", "nan": "NOT_A_NUMBER"}
_FORWARD = "for (int64 t = 0; t < periods; t++)"
_BACKWARD = "for (int64 t = periods - 1; t >= 0; t--)"
_PART = 800  # operations in one function: a compiler's time grows faster than a function's length
_PART_PARAMETERS = "const vec *__restrict constants, vec *__restrict row, vec *__restrict kept"


@dataclass(frozen=True)
class Layout:
    """All that a launcher needs to know of a kernel."""

    constants: int
    inputs: list[int]  # their widths
    outputs: list[int]
    summed: list[bool]  # for each output
    kept: int
    cells: int

    def scratch(self, periods: int) -> int:
        """The numbers that one series needs. There is a row of cells to spare at either end."""
        return self.constants + self.kept + self.cells * (periods + 2)


class _Printer:
    def __init__(self, program: Program, dialect: Dialect) -> None:
        self.program, self.dialect = program, dialect
        self.row = program.size * dialect.stride  # from a period's cells to the next one's
        self.kept = 0
        self.functions: list[str] = []

    def at(self, array: str, index: int) -> str:
        return f"{array}[{index * self.dialect.stride}]"

    def define(self, name: str, parameters: str, body: list[str]) -> None:
        self.functions.append("\n".join([f"{self.dialect.function} {name}({parameters}) {{", *body, "}"]))

    def expression(self, y: Node, names: dict[Node, str]) -> str:
        match y.op:
            case Op.CONSTANT:
                return f"splat({_NOT_FINITE.get(repr(y.detail), y.detail)})"
            case Op.PARAMETER:
                return self.at("constants", y.detail)
            case Op.CELL:
                return self.at("row", y.detail[0] + y.detail[1] * self.program.size)
            case Op.SCALE:
                return f"{y.detail!r} * {names[y.args[0]]}"
        return self.dialect.forms[y.op].format(*(names[arg] for arg in y.args))

    def define_pass(self, name: str, step: Pass) -> None:
        """Part 0 computes what is the same in all periods. Values go from a part to a later one through `kept`."""
        nodes = ordered(step.writes.values())
        timed = [y for y in nodes if y.args and y.timed]
        parts = [[y for y in nodes if y.args and not y.timed]]
        parts += [timed[first : first + _PART] for first in range(0, len(timed) or 1, _PART)]
        last_use = {arg: i for i, part in enumerate(parts) for y in part for arg in y.args}
        last_use |= {y: len(parts) - 1 for y in step.writes.values() if not y.timed}
        names = {y: self.expression(y, {}) for y in nodes if not y.args}
        homes: dict[Node, list[str]] = {}
        for cell, y in step.writes.items():
            homes.setdefault(y, []).append(self.at("row", cell))

        slots: dict[Node, int] = {}
        spare: list[int] = []
        count = 0
        for i, part in enumerate(parts):
            body = []
            for j, y in enumerate(part):
                body.append(f"vec v{j} = {self.expression(y, names)};")
                names[y] = f"v{j}"
                if y.timed:
                    body += [f"{home} = v{j};" for home in homes.pop(y, ())]
                if last_use.get(y, i) > i:
                    slots[y], count = (spare.pop(), count) if spare else (count, count + 1)
                    body.append(f"{self.at('kept', slots[y])} = v{j};")
            if i == len(parts) - 1:
                body += [f"{home} = {names[y]};" for y in homes for home in homes[y]]
            names |= {y: self.at("kept", slot) for y, slot in slots.items()}
            spare += [slots.pop(y) for y in list(slots) if y.timed and last_use[y] == i]
            self.define(f"{name}_{i}", _PART_PARAMETERS, body)
        self.kept = max(self.kept, count)

        calls = [f"{name}_{i}(constants, cells + t * {self.row}, kept);" for i in range(1, len(parts))]
        loop = _BACKWARD if step.order == "backward" else _FORWARD
        body = [f"{name}_0(constants, cells, kept);", f"{loop} {{", *calls, "}"]
        self.define(name, "int64 periods, const vec *constants, vec *cells, vec *kept", body)

    def loads(self) -> list[str]:
        """An input's first and last periods are repeated in the spare rows. A lane past the batch repeats a series."""
        count = self.program.constant_count
        lines = [
            "int64 rows[LANES], picked[LANES];",
            "for (int lane = 0; lane < LANES; lane++) rows[lane] = first + lane < batch ? first + lane : first;",
            f"load(constants, in0, rows, {count}, {count});",
        ]
        for i, place in enumerate(self.program.inputs, 1):
            width = len(place)
            lines += [
                "for (int lane = 0; lane < LANES; lane++)",
                f"picked[lane] = picks{i} ? picks{i}[rows[lane]] : rows[lane];",
                "for (int64 t = -1; t <= periods; t++)",
                f"load(cells + t * {self.row} + {place.start} * STRIDE,",
                f"in{i} + (t + (t < 0) - (t == periods)) * {width}, picked, periods * {width}, {width});",
            ]
        return lines

    def saves(self) -> list[str]:
        lines, value = [], f"cells[t * {self.row} + cell[j] * STRIDE]"
        for i, output in enumerate(self.program.outputs):
            width = len(output.cells)
            lines.append(f"{{ static const int cell[] = {{{', '.join(map(str, output.cells))}}};")
            if output.summed:
                lines += [
                    f"for (int j = 0; j < {width}; j++) {{ vec sum = splat(0);",
                    f"{_FORWARD} sum += {value};",
                    f"save(out{i} + j, sum, rows, {width}); }} }}",
                ]
            else:
                lines += [
                    f"{_FORWARD} for (int j = 0; j < {width}; j++)",
                    f"save(out{i} + t * {width} + j, {value}, rows, periods * {width}); }}",
                ]
        return lines


def source(program: Program, dialect: Dialect) -> tuple[str, Layout]:
    """The kernel `run(batch, periods, constants, inputs..., outputs..., scratch)`, and its layout.

    An input is two pointers: to its values, and to the rows that are picked from them or null for all in order.
    """
    printer, size, count = _Printer(program, dialect), program.size, program.constant_count
    for i, step in enumerate(program.steps):
        assert isinstance(step, Pass), "a program with tensor calls runs only eagerly"
        printer.define_pass(f"pass{i}", step)
    widths, summed = [len(x.cells) for x in program.outputs], [x.summed for x in program.outputs]
    layout = Layout(count, list(map(len, program.inputs)), widths, summed, printer.kept, size)

    declared = {"batch": "int64 ", "periods": "int64 ", "in0": "const double *"}
    for i in range(1, 1 + len(program.inputs)):
        declared |= {f"in{i}": "const double *", f"picks{i}": "const int64 *"}
    declared |= {f"out{i}": "double *" for i in range(len(program.outputs))} | {"scratch": "vec *"}
    parameters = ", ".join(kind + name for name, kind in declared.items())
    cells = f"vec *cells = scratch + {count + layout.kept + size} * STRIDE;"
    spare_rows = f"cells[(j - {size}) * STRIDE] = cells[(periods * {size} + j) * STRIDE] = splat(0);"
    printer.define(
        "clear", "int64 periods, vec *scratch", [cells, f"for (int64 j = 0; j < {size}; j++) {spare_rows}"]
    )
    body = [cells, f"vec *constants = scratch, *kept = scratch + {count} * STRIDE;", *printer.loads()]
    body += [f"pass{i}(periods, constants, cells, kept);" for i in range(len(program.steps))]
    printer.define("series", f"int64 first, {parameters}", body + printer.saves())
    entry = dialect.entry.format(
        parameters=parameters,
        arguments=", ".join(declared),
        scratch=f"{layout.scratch(0)} + periods * {size}",
    )
    header = Path(__file__).with_name(dialect.header).read_text(encoding="utf-8")
    return "\n".join([f"#define STRIDE {dialect.stride}", header, *printer.functions, entry, ""]), layout
