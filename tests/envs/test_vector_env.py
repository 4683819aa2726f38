import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from paclitaxel_env import ContinuousDoseWrapper, InputError

MODES = pytest.mark.parametrize("mode", list(AutoresetMode))


def history(envs, steps, seed):
    """Lanes get out of step, because two of them are reset by hand."""
    rng, record = np.random.default_rng(0), [envs.reset(seed=seed)]
    for step in range(steps):
        record.append(envs.step(rng.integers(39, size=envs.num_envs)))
        restart = (np.arange(envs.num_envs) < 2) & (step == 1)
        if envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED:
            restart |= record[-1][2]
        if restart.any():
            record.append(envs.reset(options={"reset_mask": restart}))
    return record


@MODES
@pytest.mark.parametrize("seed", [11, [5, 3, 2**40, 8, 0]])
def test_lanes_equal_gymnasiums_vector_of_single_envs(env_id, mode, seed):
    native = gym.make_vec(env_id, 5, autoreset_mode=mode)
    singles = gym.make_vec(env_id, 5, "sync", vector_kwargs={"autoreset_mode": mode})
    assert type(native).__name__ == "PaclitaxelVectorEnv"
    for ours, theirs in zip(history(native, 42, seed), history(singles, 42, seed), strict=True):
        assert data_equivalence(ours[:-1], theirs[:-1], exact=True)
        assert ours[-1].keys() == theirs[-1].keys()
        for key in ours[-1]:
            assert data_equivalence(ours[-1][key], theirs[-1][key], exact=True), key


@pytest.mark.parametrize("context", ["fork", "forkserver", "spawn"])
def test_async_workers_know_the_id_and_the_keywords(context):
    id, options = "paclitaxel_env:Paclitaxel-v0", {"context": context}
    workers = gym.make_vec(id, 1, "async", vector_kwargs=options, sample_day=12)
    try:
        native = gym.make_vec(id, 1, sample_day=12)
        assert data_equivalence(history(workers, 1, 0), history(native, 1, 0), exact=True)
    finally:
        workers.close()


def test_keywords_are_kept_and_do_not_leak():
    envs = gym.make_vec("Paclitaxel-v0", 2, sample_day=12, autoreset_mode="SameStep")
    again, plain = gym.make_vec(envs.spec), gym.make_vec("Paclitaxel-v0", 2)
    assert (again.num_envs, again.task.monitoring.anc_mid_time) == (2, 288)
    assert again.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP
    assert plain.task.monitoring.anc_mid_time == 360
    assert plain.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_gymnasiums_episode_statistics(mode):
    envs = gym.make_vec("Paclitaxel-v0", 3, autoreset_mode=mode, rewards=[1] * 5)
    envs = wrappers.RecordEpisodeStatistics(envs)
    envs.reset(seed=0)
    for _ in range(21):
        envs.step(np.array([1, 2, 3]))
    assert list(envs.return_queue) == list(envs.length_queue) == [6] * 9


def test_gymnasiums_other_wrappers():
    envs = wrappers.NormalizeObservation(gym.make_vec("Paclitaxel-v0", 3))
    envs = wrappers.DictInfoToList(wrappers.NormalizeReward(envs))
    envs.reset(seed=0)
    observations, *_, infos = envs.step(np.array([0, 1, 2]))
    assert np.isfinite(observations).all() and [info["dose"] for info in infos] == [60, 65, 70]


def test_mistakes_change_nothing():
    envs, twin = (gym.make_vec("Paclitaxel-v0", 2, autoreset_mode="Disabled") for _ in range(2))
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])
    envs.reset(seed=0), twin.reset(seed=0)
    mistakes = ([0, 39], "not 39"), ([1, 2.5], "not 2.5"), ([1, None], "not None"), ([0], "Give 2")
    for actions, words in mistakes:
        with pytest.raises(InputError, match=words):
            envs.step(actions)
    with pytest.raises(InputError, match="seed must be"):
        envs.reset(seed=[1, [2]])
    with pytest.raises(InputError, match="age"):
        envs.reset(seed=4, options={"patient": {"age": 0}})
    for _ in range(6):
        assert data_equivalence(envs.step([3, 4]), twin.step([3, 4]), exact=True)
    with pytest.raises(gym.error.ResetNeeded, match="Lane 0"):
        envs.step([0, 0])


def test_a_misspelt_autoreset_mode():
    with pytest.raises(InputError, match="Did you mean 'autoreset_mode'"):
        gym.make_vec("Paclitaxel-v0", 2, auto_reset_mode="SameStep")


def test_a_continuous_action_gives_the_nearest_dose():
    actions = np.array([[-7], [-1], [0], [0.02], [0.03], [1]], np.float32)
    envs = ContinuousDoseWrapper(gym.make_vec("Paclitaxel-v0", 6))
    env = ContinuousDoseWrapper(gym.make("Paclitaxel-v0"))
    envs.reset(), env.reset()
    expected = [60, 60, 155, 155, 160, 250]
    assert envs.step(actions)[4]["dose"].tolist() == expected
    assert [env.step(action)[4]["dose"] for action in actions] == expected
