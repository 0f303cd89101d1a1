"""Harvest rules: their advice for a fitted stock, and their tests in a closed loop."""

from lab.management.advice import advise
from lab.management.evaluation import Evaluation, evaluate
from lab.management.outlook import Outlook
from lab.management.replays import replay
from lab.management.result import EvaluationResult
from lab.management.situation import Situation

__all__ = ["Evaluation", "EvaluationResult", "Outlook", "Situation", "advise", "evaluate", "replay"]
