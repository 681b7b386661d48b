"""Scores methods against diaries, all on the same people and days.

`trial` runs the methods where they cannot have seen the answers, `rules` judge what they found,
and `figures` counts the verdicts.
"""

from prandial.analysis.evaluation.figures import Evaluation
from prandial.analysis.evaluation.front import evaluate

__all__ = ["Evaluation", "evaluate"]
