"""Prandial's own offline detector."""

from prandial.detectors.hindsight.method import METHOD, train

__all__ = ["METHOD", "train"]
