"""The Gymnasium env for one patient at a time."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from paclitaxel_env.agent import Briefing
from paclitaxel_env.envs import common
from paclitaxel_env.envs.common import ASSIGNED_GENERATOR, METADATA, CohortSource
from paclitaxel_env.envs.open_clinics import OpenClinics
from paclitaxel_env.envs.rendering import render
from paclitaxel_env.errors import InputError
from paclitaxel_env.model.observation import Observations
from paclitaxel_env.model.records import GRADE, NADIR, TIME_ABOVE
from paclitaxel_env.model.seeds import check_seed, stream_seeds
from paclitaxel_env.problem.task import Task
from paclitaxel_env.simulator import Patients
from paclitaxel_env.tasks import PACLITAXEL

_LANE = slice(None)


class PaclitaxelEnv(gym.Env[Any, Any]):
    """Choose each cycle's paclitaxel dose for one virtual patient. For research only.

    Episode
        Paclitaxel-v0 has six cycles of three weeks. The last one terminates the episode.
    Action
        The index of a dose: 0 to 38 for 60, 65, ... 250 mg/m².
    Observation
        The covariates, and every dose and noisy measurement so far, scaled for a network.
        `Chart.from_observation` gives them by name, in clinical units.
    Reward
        −1, +1, +1, +1, −2 for grades 0 to 4 of the cycle's true nadir.
    Info
        `dose` (mg/m²) and the true `nadir` (10⁹/L), `grade` and `time_above` (h). At a reset the
        nadir is the true baseline. **The reward and `info` tell what no clinician knows. They
        may be training targets, never a policy's inputs**: the harness gives observations only.
    Keywords
        `rewards` (five numbers), `sample_day` (of `anc_mid`), `occasion_variability`,
        `measurement_noise`, `cohort` (a file of patients, picked at random), its `columns`,
        `patient` (as the reset option, for every episode) and `render_mode`.
    Reset
        A seed picks training patients, never those that the harness scores. `options={"patient":
        {...}}` fixes any of `sex`, `age`, `bsa`, `bilirubin`, `anc0` and, under "parameters",
        individual values such as `slope`, used as given. A generator assigned to `np_random` picks
        the patients until the next seed.
    Other tasks
        PaclitaxelWeekly-v0 has 18 cycles of a week, doses of 0 to 95 mg/m² and no `anc_mid`.
        PaclitaxelShift-v0's patients differ from the model that agents are told: train and plan
        on Paclitaxel-v0, and only score there.
        PaclitaxelClinics-v0 keeps a hidden marrow model for `patients_per_clinic` episodes. A seed
        or the reset option `new_clinic` draws another, and the option `clinic` fixes one. `info`
        adds the true `clinic` and the `patient_number` in it, from 1.
        PaclitaxelOutcomes-v0 and PaclitaxelSafe-v0 add a pause as action 0, a tumour and nerves.
        They take `weights`, `grade4_limit` and `vector_reward`, and `info` adds `cost`, `auc` and
        the true `tumour` and `neuropathy`. They are stress tests: docs/outcomes.md has the limits.
    """

    metadata = METADATA

    def __init__(
        self,
        task: Task | str = PACLITAXEL,
        cohort: CohortSource = None,
        render_mode: str | None = None,
        *,
        columns: Mapping[str, str] | str | None = None,
        patient: Mapping[str, Any] | None = None,
        vector_reward: bool = False,
        **options: Any,
    ) -> None:
        self._simulator = common.make_simulator(task, cohort, columns, render_mode, options)
        self._fixed = common.checked_patient(self._simulator, patient)
        self.task = self._simulator.task
        self.briefing = Briefing.of(self.task)
        common.offer_reward_vector(self, vector_reward)
        self._clinics, self._vector_reward = OpenClinics(self.task, 1), vector_reward
        self.render_mode = render_mode
        self.observation_space = self.briefing.observation_space
        self.action_space = self.briefing.action_space
        self._seed, self._episodes = common.fresh_seed(), 0
        super().reset(seed=self._seed)  # so that `np_random_seed` replays an unseeded env
        self._patient: Patients | None = None
        self._cycle = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        given = common.check_reset_options(options, ("patient", *self._clinics.options))
        if given:
            self._clinics.check(given)
        fixed = common.checked_patient(self._simulator, given.get("patient", self._fixed))
        if seed is not None:
            check_seed("seed", seed)
            self._seed, self._episodes = int(seed), 0
            super().reset(seed=self._seed)
            self._clinics.close(_LANE)
        elif self.np_random_seed == ASSIGNED_GENERATOR:
            self._seed, self._episodes = int(self.np_random.integers(2**63)), 0
        seeds = stream_seeds("train", [self._seed], [self._episodes])
        self._clinics.follow(given, _LANE)
        clinics = self._clinics.admit(_LANE, seeds)
        self._patient = patient = self._simulator.admit(seeds, fixed=fixed, clinics=clinics)
        self._episodes, self._cycle = self._episodes + 1, 0
        info = self._of_one(common.admission_info(self._simulator.task, patient))
        return patient.observations[0].copy(), info

    def step(self, action: Any) -> tuple[Observations, Any, bool, bool, dict[str, Any]]:
        task = self._simulator.task  # a learner's env hides `self.task`
        regimen = task.regimen
        if self._patient is None or self._cycle == regimen.cycles:
            raise gym.error.ResetNeeded("No patient is under treatment. Call reset() first.")
        if not (type(action) in (int, np.int64) and 0 <= action < len(regimen.doses)):
            action = regimen.check_actions(action)
            if action.ndim:
                raise InputError(f"Give one action, not an array of shape {action.shape}.")
        self._patient, outcome = self._simulator.treat(self._patient, np.array([action]))
        self._cycle += 1
        values = outcome.values[0].tolist()
        info = {
            "dose": regimen.doses[action],
            "nadir": values[NADIR],
            "grade": int(values[GRADE]),
            "time_above": values[TIME_ABOVE],
        }
        if task.endpoints or task.clinics:
            info |= self._of_one(common.endpoint_info(task, self._patient, outcome))
        if task.endpoints:
            rewards = common.rewards_of(self._simulator.model, outcome, self._vector_reward)
            reward = rewards[0] if self._vector_reward else rewards.item()
        else:
            reward = task.rewards[int(values[GRADE])]  # `values` has it rounded to float32
        observation = self._patient.observations[0].copy()
        return observation, reward, self._cycle == regimen.cycles, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._patient is None:
            raise gym.error.ResetNeeded("No patient is under treatment. Call reset() first.")
        return render(self.render_mode, self._simulator, self._patient)

    def _of_one(self, info: dict[str, Any]) -> dict[str, Any]:
        """Turn the info of a batch of one patient into plain values, and add the clinic's info."""
        both = (info | self._clinics.info(_LANE)).items()
        return {key: values.item() if values.ndim == 1 else values[0] for key, values in both}
