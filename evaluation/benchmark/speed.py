"""Patient-cycles a second, under random doses and with resets."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.integrate import solve_ivp

from paclitaxel_env import BeliefWrapper, Task
from paclitaxel_env.envs.single import PaclitaxelEnv
from paclitaxel_env.envs.vector import PaclitaxelVectorEnv
from paclitaxel_env.model import reference
from paclitaxel_env.problem.parameters import MICROMOL_PER_MG

from .accuracy import Trial

Workload = Callable[[], int]  # does some work, and gives the patient-cycles solved


def speeds(workloads: dict[str, Workload], rounds: int, seconds: float) -> dict[str, float]:
    """Each workload's median speed. They take turns, so that a busy moment slows them alike."""
    rates: dict[str, list[float]] = {name: [] for name in workloads}
    for work in workloads.values():
        work()  # compiles
    for _ in range(rounds):
        for name, work in workloads.items():
            began, cycles = time.perf_counter(), 0
            while time.perf_counter() < began + seconds:
                cycles += work()
            rates[name].append(cycles / (time.perf_counter() - began))
    return {name: float(np.median(values)) for name, values in rates.items()}


def scipy_workload(trial: Trial) -> Workload:
    """LSODA at rtol 1e-6 on the Python right-hand side. It is spared the search for the nadir."""
    regimen = trial.task.regimen

    def work() -> int:
        for row in range(len(trial.patients)):
            y = reference.untreated({"circ0": float(trial.patients.circ0[row])})
            for patient, dose in trial.cycles_of(row):
                infusion = dose * MICROMOL_PER_MG / regimen.infusion_length
                rest = regimen.cycle_length - regimen.infusion_length
                for hours, rate in ((regimen.infusion_length, infusion), (rest, 0.0)):
                    y = solve_ivp(
                        reference.derivatives,
                        (0, hours),
                        y,
                        method="LSODA",
                        args=(patient, patient["ftr"], rate),
                        rtol=1e-6,
                    ).y[:, -1]
        return trial.actions.size

    return work


def single_workload(task: Task) -> Workload:
    env, rng = PaclitaxelEnv(task), np.random.default_rng(0)
    env.reset(seed=0)

    def work() -> int:
        episodes = rng.integers(len(task.regimen.doses), size=(100, task.regimen.cycles))
        for actions in episodes.tolist():
            env.reset()
            for action in actions:
                env.step(action)
        return episodes.size

    return work


def cartpole_workload() -> Workload:
    """For scale: steps of Gymnasium's simplest env, without its wrappers."""
    env, rng = gym.make("CartPole-v1").unwrapped, np.random.default_rng(0)
    env.reset(seed=0)

    def work() -> int:
        actions = rng.integers(2, size=600).tolist()
        for action in actions:
            if env.step(action)[2]:
                env.reset()
        return len(actions)

    return work


def vector_workload(task: Task, lanes: int, threads: int, belief: bool = False) -> Workload:
    plain, rng = PaclitaxelVectorEnv(lanes, task), np.random.default_rng(0)
    envs: Any = BeliefWrapper(plain) if belief else plain
    envs.reset(seed=0)
    cycles, episodes = task.regimen.cycles, max(100 // lanes, 1)

    def work() -> int:
        steps = episodes * (cycles + 1)  # one call of each episode only resets, and is not counted
        with _on_threads(threads):
            for actions in rng.integers(len(task.regimen.doses), size=(steps, lanes)):
                envs.step(actions)
        return episodes * cycles * lanes

    return work


@contextmanager
def _on_threads(count: int) -> Iterator[None]:
    before = os.environ.get("PACLITAXEL_THREADS", "")
    os.environ["PACLITAXEL_THREADS"] = str(count)
    try:
        yield
    finally:
        os.environ["PACLITAXEL_THREADS"] = before
