"""Radiative transfer: `ForwardModel` for users, and the unchecked `Radiometer` under it for the methods."""

from tovs.forward.model import ForwardModel, Jacobian

__all__ = ["ForwardModel", "Jacobian"]
