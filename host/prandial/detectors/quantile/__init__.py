"""Daniels et al.: a meal is a rise above what a quantile network allows for."""

from prandial.detectors.quantile.method import METHOD, train

__all__ = ["METHOD", "train"]
