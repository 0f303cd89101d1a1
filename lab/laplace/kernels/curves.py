"""`Curve` is the name that `SmoothAtZero` was first released under."""

from lab.laplace.kernels.smooth import SmoothAtZero as Curve

__all__ = ["Curve"]
