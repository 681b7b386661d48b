"""The bridge's own detector on the laptop, and its training."""

from prandial.detectors.sentinel.method import METHOD, train

__all__ = ["METHOD", "train"]
