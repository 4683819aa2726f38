"""Files as releases wrote them. Never make them anew: a new format gets a new folder."""

import json
from pathlib import Path

import minari
import numpy as np
import pandas as pd
import pytest

from paclitaxel_env import PACLITAXEL, Briefing, Chart
from paclitaxel_env.evaluation import Results, load_agent
from paclitaxel_env.evaluation.paper.study import Study

V1 = Path(__file__).with_name("v1")
FIRST_ACTIONS = json.loads((V1 / "first-actions.json").read_text())
CHARTS = Chart.untreated(["female", "male", "male"], [45, 62, 75], [1.6, 1.9, 2.1], 7, [3, 6, 12])


@pytest.mark.parametrize("name", FIRST_ACTIONS)
def test_a_saved_agent_doses_as_it_did(name):
    policy = load_agent(V1 / "agents" / name).start(Briefing.of(PACLITAXEL), np.zeros(3, np.uint64))
    assert policy(CHARTS.to_observation()).tolist() == FIRST_ACTIONS[name]


@pytest.mark.parametrize(
    ("load", "folder"),
    [
        (lambda: Results.load(V1 / "results"), "results"),
        (lambda: Study.load(V1 / "study").boards["day15"], "study/data/day15"),
    ],
)
def test_results_give_the_scores_that_they_did(load, folder):
    then, now = pd.read_csv(V1 / folder / "leaderboard.csv"), load().table()
    assert now.agent.tolist() == then.agent.tolist()
    np.testing.assert_allclose(now[["score", "grade4"]], then[["score", "grade4"]], atol=1e-5)


def test_a_dataset_and_its_env_open(monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(V1 / "datasets"))
    dataset = minari.load_dataset("standard-v0")
    observation, _ = dataset.recover_environment().reset(seed=0)
    np.testing.assert_allclose(observation, dataset[0].observations[0], atol=1e-4)
