import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import paclitaxel_env as pe
from paclitaxel_env import Chart, InputError
from paclitaxel_env.evaluation.environment import read_env
from paclitaxel_env.evaluation.harness import PatientSet

GOLDEN = Path(__file__).with_name("golden.json")


def fingerprint_of(env_id):
    """Two cycles of a patient of each stream. A task whose values change needs a new id."""
    env = gym.make(env_id)
    env.reset(seed=0)
    values = [env.step(action)[0] for action in (25, 10)][-1:]
    for split in ("validation", "test"):
        patient_set = PatientSet(read_env(env_id), split, 0, 8)
        patients = patient_set.admit(range(7, 8))
        for action in (25, 10):
            patients, _ = patient_set.simulator.treat(patients, np.array([action]))
        values.append(patients.observations[0])
    return np.array(values)


def test_patients_and_layout_are_frozen(env_id):
    expected = json.loads(GOLDEN.read_text())[env_id]
    np.testing.assert_allclose(fingerprint_of(env_id), expected, atol=0.005)


counts = st.sampled_from([0.01, 0.5, 1.0, 1.5, 2.0, 100.0, 0.49999, 3.217])
cycles = st.tuples(st.sampled_from(range(60, 251, 5)), counts, counts, st.sampled_from([0.001, 10]))


@given(
    st.sampled_from([41, 50, 60, 70.5]), st.sampled_from([2.5, 5, 10]), st.lists(cycles, max_size=6)
)
def test_a_chart_comes_back_exactly(age, anc0, rows):
    columns = np.array(rows + [[np.nan] * 4] * (6 - len(rows))).T
    names = ("doses", "anc_mid", "anc_end", "drug_level")
    chart = Chart.untreated("male", age, 1.83, 7.5, anc0)
    chart = replace(chart, cycle=np.int64(len(rows)), **dict(zip(names, columns, strict=True)))
    np.testing.assert_equal(vars(Chart.from_observation(chart.to_observation())), vars(chart))


def test_a_chart_refuses_another_layout():
    observation, _ = gym.make("PaclitaxelWeekly-v0").reset()
    with pytest.raises(InputError, match="has 35 values"):
        Chart.from_observation(observation)
    assert Chart.from_observation(observation, pe.WEEKLY).doses.shape == (18,)


def test_the_nearest_dose_is_the_lower_of_two():
    doses = [0, 62.5, 62.6, 175 * 1.1, 999]
    assert pe.PACLITAXEL.regimen.nearest_action(doses).tolist() == [0, 0, 1, 26, 38]


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: pe.Task(monitoring=pe.Monitoring(anc_mid_time=505)), "monitoring.anc_mid_time"),
        (lambda: pe.Task(regimen=pe.Regimen(cycle_length=20)), "monitoring.drug_level_time"),
        (lambda: pe.Monitoring(anc_variance=-1), "monitoring.anc_variance"),
        (lambda: pe.Parameters(Q=pe.Parameter(16, -1)), "parameters.Q.variance"),
        (lambda: pe.Parameters(slope=13), "parameters.slope"),
        (lambda: pe.Regimen(doses=()), "regimen.doses"),
        (lambda: pe.Regimen(doses=(100, 50)), "regimen.doses"),
        (lambda: pe.Regimen(infusion_length=600), "regimen.infusion_length"),
        (lambda: pe.Task(rewards=(1, 1, 1, 1)), "rewards"),
        (lambda: pe.Population(age=pe.Spread(60, 5, 70, 50)), "population.age.low"),
    ],
)
def test_an_impossible_task_names_the_field(make, field):
    with pytest.raises(InputError, match=field):
        make()


def test_agents_are_never_told_the_shifted_model():
    told = gym.make("PaclitaxelShift-v0").unwrapped.briefing.model.task
    assert told == pe.PACLITAXEL != pe.SHIFT


def test_env_options():
    task = read_env("paclitaxel_env:Paclitaxel-v0,rewards=-1:1:1:1:-3,sample_day=12")
    assert (task.rewards[4], task.monitoring.anc_mid_time) == (-3, 288)
