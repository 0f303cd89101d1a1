"""Wang and Wang's (2005) catch-effort estimator: one linear regression, and what follows from it.

With U = catch/effort and X = effort,

    U[i] = A1 + A2 log(delta (U[i-1] + U[i])/(U[i] + U[i+1])) + A3 X[i]

where A1 = catchability K, A2 = A1/(r dt) and A3 = -catchability A2. Tensors are [series, periods, ...].
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

_COLLINEAR = 1e-9  # the least part of a regressor's length that the others must leave unexplained


@dataclass(frozen=True)
class Regression:
    """Least squares for each series. Rows that are not used hold zeros."""

    x: Tensor  # [series, periods, 3]
    y: Tensor
    used: Tensor
    coefficients: Tensor  # [series, 3]
    root: Tensor  # [series, 3, 3]: times its transpose, the covariance of the coefficients
    squares: Tensor  # of the residuals, summed
    singular: Tensor


def _qr(x: Tensor) -> tuple[Tensor, Tensor]:
    """By Gram-Schmidt, for all series at once: on a GPU `linalg.qr` takes one matrix at a time.

    Each column is cleared of those before it twice, which keeps Q orthogonal however collinear they are.
    """
    q, r = torch.zeros_like(x), x.new_zeros(len(x), x.shape[2], x.shape[2])
    for j, column in enumerate(x.unbind(2)):
        for _ in range(2):
            along = (q * column[..., None]).sum(dim=1)
            column = column - (q * along[:, None]).sum(dim=2)
            r[..., j] += along
        r[:, j, j] = torch.linalg.vector_norm(column, dim=1)
        q[..., j] = column / r[:, j, j, None].clamp(min=1e-300)
    return q, r


def regress(x: Tensor, y: Tensor, used: Tensor) -> Regression:
    x, y = torch.where(used[..., None], x, 0.0), torch.where(used, y, 0.0)
    # Columns of unit length, so that the units of effort cannot pass for collinearity.
    lengths = torch.linalg.vector_norm(x, dim=1).clamp(min=1e-300)
    q, r = _qr(x / lengths[:, None])
    singular = ~(r.diagonal(dim1=1, dim2=2).abs() > _COLLINEAR).all(dim=1)
    unit = torch.eye(x.shape[2], dtype=x.dtype, device=x.device)
    r = torch.where(singular[:, None, None], unit, r)
    inverse = torch.linalg.solve_triangular(r, unit.expand_as(r), upper=True) / lengths[..., None]
    coefficients = (inverse @ q.mT @ y[..., None])[..., 0]
    squares = ((y - (x * coefficients[:, None]).sum(dim=2)) ** 2).sum(dim=1)
    sd = torch.sqrt(squares / (used.sum(dim=1) - x.shape[2]))
    return Regression(x, y, used, coefficients, inverse * sd[:, None, None], squares, singular)


def catch_curve(catch: Tensor, effort: Tensor, delta: float) -> Regression:
    """A period is used if it and both its neighbours have a positive catch and effort."""
    u = torch.where((catch > 0) & (effort > 0), catch / effort, torch.nan)
    padded = torch.nn.functional.pad(u, (1, 1), value=torch.nan)
    fall = torch.log((padded[:, :-2] + u) / (u + padded[:, 2:])) + math.log(delta)
    return regress(torch.stack([torch.ones_like(u), fall, effort], dim=2), u, fall.isfinite())


def parameters(coefficients: Tensor, dt: float) -> dict[str, Tensor]:
    a1, a2, a3 = coefficients.unbind(dim=1)
    r, capacity = a1 / (a2 * dt), -a1 * a2 / a3
    reference = {"msy": r * capacity / 4, "fmsy": r / 2, "bmsy": capacity / 2}
    return {"r": r, "K": capacity, **reference, "catchability": -a3 / a2}


def yearly_capacity(curve: Regression, coefficients: Tensor) -> Tensor:
    """The K that would leave a period no residual: their equation 20. 0 in periods that are not used."""
    expected = torch.where(curve.used, (curve.x * coefficients[:, None]).sum(dim=2), 1.0)
    return parameters(coefficients, 1.0)["K"][:, None] * curve.y / expected


def virgin_curve(curve: Regression, capacity: Tensor) -> Regression:
    """Yearly K as a quadratic in effort. Its intercept, the virgin stock, is that of a quadratic in F."""
    effort = curve.x[..., 2]
    return regress(torch.stack([torch.ones_like(effort), effort, effort**2], dim=2), capacity, curve.used)
