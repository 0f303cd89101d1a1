"""Runs a model's torch code on stand-ins for tensors, which leave a graph of what was done to them."""

import dis
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import torch

from lab.errors import InputError
from lab.laplace.kernels.functions import ALIASES, LOGICAL, NUMERICAL, number
from lab.laplace.kernels.graph import ONE, ZERO, Node, lift, node
from lab.laplace.kernels.operations import CONDITIONS, Op

# The functions that numpy calls for an operator with one of its scalars on the left.
_NUMPY_OPERATORS: dict[Any, str] = {
    **{np.add: "add", np.subtract: "sub", np.multiply: "mul", np.divide: "div", np.power: "pow"},
    **{np.less: "lt", np.greater: "gt", np.less_equal: "le", np.greater_equal: "ge"},
    **{np.equal: "eq", np.not_equal: "ne", np.bitwise_and: "logical_and", np.bitwise_or: "logical_or"},
}


class TraceError(InputError, TypeError, AttributeError):
    """A model did something that cannot be traced. It is also the error that Python expects at each such place."""


def _lacks(name: str) -> NoReturn:
    raise TraceError(
        f"A model cannot use {name}. It may use the operators + - * / ** < <= > >= == != & | ~, and these "
        f"functions of torch, also as methods: {', '.join(sorted(LOGICAL | NUMERICAL))}."
    )


def _node(value: Any) -> Node:
    if isinstance(value, Traced):
        return value.node
    if isinstance(value, torch.Tensor | np.ndarray | np.generic):
        if np.prod(value.shape) != 1:
            raise TraceError(
                f"A model works on one number at a time, and cannot use an array of shape {tuple(value.shape)}."
            )
        value = value.item()
    if isinstance(value, bool):
        return node(Op.EQUAL, ONE if value else ZERO, ONE)
    if not isinstance(value, Real):
        raise TraceError(f"A model computes with numbers, and cannot use {value!r} as one.")
    return lift(float(value))


def _call(name: str, /, *args: Any, **options: Any) -> "Traced":
    known = ALIASES.get(name, name)
    function = LOGICAL.get(known) or NUMERICAL.get(known) or _lacks(f"torch.{name}")
    if not args and "input" in options and known != "where":
        args = (options.pop("input"),)
    try:
        given = inspect.signature(function).bind(*args, **options).arguments
    except TypeError:
        _lacks(f"torch.{name} with {' and '.join(options) or f'{len(args)} argument(s)'}")
    if name in ("min", "max") and isinstance(args[-1], int):
        _lacks(f"torch.{name} along a dimension")
    nodes = {key: _node(value) for key, value in given.items() if value is not None}
    if known == "where" and nodes["condition"].op not in CONDITIONS:
        raise TraceError("The first argument of torch.where must be a condition, such as x > 0.")
    return Traced(function(**(nodes if known in LOGICAL else {key: number(x) for key, x in nodes.items()})))


def _operator(name: str, reflected: bool = False) -> Any:
    return lambda *args: _call(name, *(args[::-1] if reflected else args))


def _refused(name: str) -> Any:
    return lambda *args: _lacks(name)


def _called_by_the_model() -> str:
    """The name of the function that has asked for a plain number, such as math.exp. Only the caller's code has it."""
    caller = inspect.stack(0)[2].frame
    steps = [step for step in dis.get_instructions(caller.f_code) if step.offset <= caller.f_lasti]
    starts = [
        (step.positions.lineno, step.positions.col_offset) if step.positions else None for step in steps
    ]
    loads = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_ATTR", "LOAD_METHOD", "LOAD_DEREF", "LOAD_FAST")
    names = [x.argval for x, at in zip(steps, starts, strict=True) if at == starts[-1] and x.opname in loads]
    return ".".join(names) or "a function that needs a plain number"


class Traced:
    """Stands for a float64 tensor, or a boolean one, of any shape."""

    __slots__ = ("node",)
    device = torch.device("cpu")  # with `dtype`, so that a model can make its constants "like" its arguments
    dtype = torch.float64

    def __init__(self, node: Node) -> None:
        self.node = node

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", reflected=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", reflected=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", reflected=True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", reflected=True)
    __neg__, __pos__, __abs__ = _operator("neg"), _operator("clone"), _operator("abs")
    __lt__, __le__, __eq__ = _operator("lt"), _operator("le"), _operator("eq")
    __gt__, __ge__, __ne__ = _operator("gt"), _operator("ge"), _operator("ne")
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __invert__ = _operator("logical_not")
    __hash__ = object.__hash__

    __mod__ = __rmod__ = _refused("the operator %")
    __floordiv__ = __rfloordiv__ = _refused("the operator //")
    __matmul__ = __rmatmul__ = _refused("the operator @")
    __xor__ = __rxor__ = _refused("the operator ^ (a power is written **)")
    __getitem__ = __setitem__ = __iter__ = __len__ = _refused("indexing, len or a loop over a tensor")
    __round__, __trunc__ = _refused("round"), _refused("math.trunc")

    def __bool__(self) -> NoReturn:
        raise TraceError(
            "A model cannot branch on a state, parameter or observation, as Python's if, and, or, min and max do: "
            "use torch.where, &, |, torch.minimum, torch.maximum or torch.clamp."
        )

    def __float__(self) -> NoReturn:
        _lacks(_called_by_the_model())

    __int__ = __float__

    def where(self, condition: Any, other: Any) -> "Traced":
        """As `Tensor.where`, whose arguments come in another order than the function's."""
        return _call("where", condition, self, other)

    def double(self) -> "Traced":
        """A condition as 1 or 0."""
        return Traced(number(self.node))

    def new_tensor(self, value: Any) -> "Traced":
        """A constant."""
        return Traced(number(_node(value)))

    def __getattr__(self, name: str) -> Any:
        if ALIASES.get(name, name) not in LOGICAL | NUMERICAL:
            _lacks(f"Tensor.{name}")
        return partial(_call, name, self)

    @classmethod
    def __torch_function__(cls, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> "Traced":
        name = function.__name__
        if function is torch.Tensor.where or (name.startswith("__") and name in vars(cls)):
            return getattr(cls(_node(args[0])), name)(*args[1:], **(kwargs or {}))
        options = {key: x for key, x in (kwargs or {}).items() if (key, x) != ("inplace", False)}
        return _call(name, *args, **options)

    def __array_ufunc__(self, function: Any, method: str, *args: Any, **options: Any) -> "Traced":
        if function not in _NUMPY_OPERATORS or method != "__call__" or isinstance(args[0], Traced):
            _lacks(f"{'numpy.' * hasattr(np, function.__name__)}{function.__name__}")
        return _call(_NUMPY_OPERATORS[function], *args, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> NoReturn:
        _lacks(f"numpy.{function.__name__}")


def _mapped(leaf: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _mapped(leaf, x) for key, x in value.items()}
    return [_mapped(leaf, x) for x in value] if isinstance(value, list | tuple) else leaf(value)


def trace(function: Callable[..., Any], *args: Any) -> Any:
    """What a torch function makes of nodes. Arguments and results may be nested in lists and dictionaries."""
    return _mapped(lambda x: number(_node(x)), function(*_mapped(Traced, args)))
