"""The harness, training, stored results and the command line."""

from paclitaxel_env.evaluation.comparison import compare
from paclitaxel_env.evaluation.datasets import collect
from paclitaxel_env.evaluation.leaderboard import evaluate
from paclitaxel_env.evaluation.preparation import load_agent
from paclitaxel_env.evaluation.results import Results
from paclitaxel_env.evaluation.run_folders import train

__all__ = ["Results", "collect", "compare", "evaluate", "load_agent", "train"]
