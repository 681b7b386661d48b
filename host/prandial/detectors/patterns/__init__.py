"""De Carvalho's response patterns, candidates and classifiers, and a population model of them."""

from prandial.detectors.patterns.method import METHOD, train

__all__ = ["METHOD", "train"]
