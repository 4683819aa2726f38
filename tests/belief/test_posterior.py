"""The filter against importance sampling and against the truth. `-s` prints the figures."""

from dataclasses import replace

import numpy as np
import pytest

from paclitaxel_env import PACLITAXEL, Model, ParticleFilter, grade_of

MODEL = Model(PACLITAXEL)
slow = pytest.mark.slow


def moments(state, nadirs, weights):
    values = np.log([state.slope, state.circ0, state.VM_EL, state.Q, state.stem, *nadirs])
    mean = values @ weights
    return mean, np.sqrt((values - mean[:, None]) ** 2 @ weights)


@pytest.mark.parametrize(
    ("patients", "cycles", "draws"),
    [(2, 2, 100_000), pytest.param(5, 3, 1_000_000, marks=slow)],
)
def test_it_agrees_with_importance_sampling(treat, patients, cycles, draws):
    charts, actions, _ = treat(patients, action=12)
    # The first patient's counts are censored in the middle of each cycle.
    monitoring = replace(PACLITAXEL.monitoring, anc_limits=(1.5, 100))
    censoring = replace(PACLITAXEL, monitoring=monitoring)
    for chart in charts:
        chart.anc_mid[0] = np.minimum(chart.anc_mid[0], 1.5)
        chart.anc_end[0] = np.maximum(chart.anc_end[0], 1.5)

    rng, worst, fewest = np.random.default_rng(0), np.zeros(2), draws
    for patient in range(patients):
        model = MODEL if patient else Model(censoring)
        state, nadirs, fit = model.sample(charts[0][patient], draws, rng), [], np.zeros((2, draws))
        for cycle in range(cycles):
            state, outcome = model.step(state, actions[cycle][patient], rng)
            nadirs.append(outcome.nadir + 0.01)
            chart = charts[cycle + 1][patient]
            fit += [model.log_likelihood(outcome, chart, drug_level=use) for use in (False, True)]
        for drug_level, weights in zip((False, True), np.exp(fit), strict=True):
            fewest = min(fewest, weights.sum() ** 2 / np.sum(weights**2))
            mean, sd = moments(state, nadirs, weights / weights.sum())
            belief = ParticleFilter(model, [patient], particles=10_000, drug_level=drug_level)
            belief.update(charts[cycles][[patient]])
            smoothed = belief.nadirs[0, :, :cycles].T + 0.01
            our_mean, our_sd = moments(belief.state[0], smoothed, belief.weights[0])
            gaps = np.abs([(our_mean - mean) / sd, our_sd / sd - 1])
            worst = np.maximum(worst, gaps.max(-1))
    print(f"Largest gaps: means {worst[0]:.3f} posterior SDs, SDs {worst[1]:.1%}")
    print(f"Importance sampling had at least {fewest:.0f} effective draws")
    assert worst.max() < 0.15


@pytest.mark.parametrize("drug_level", [False, True])
@pytest.mark.parametrize(
    ("patients", "particles", "low", "high"),
    [
        (250, 100, 0.8, 0.96),
        pytest.param(2000, 100, 0.85, 0.93, marks=slow),
        pytest.param(2000, 1000, 0.87, 0.93, marks=slow),
    ],
)
def test_intervals_cover_the_next_nadir(treat, patients, particles, low, high, drug_level):
    charts, actions, nadirs = treat(patients, PACLITAXEL)
    rng, covered = np.random.default_rng(0), np.zeros((6, patients))
    for rows in np.split(np.arange(patients), patients // 250):
        belief = ParticleFilter(MODEL, rows, particles=particles, drug_level=drug_level)
        for cycle in range(6):
            belief.update(charts[cycle][rows])
            _, outcome = MODEL.step(belief.state, actions[cycle][rows, None], rng)
            rank = np.sum(belief.weights * (outcome.nadir < nadirs[cycle][rows, None]), -1)
            covered[cycle, rows] = (rank > 0.05) & (rank < 0.95)
    coverage = covered.mean(-1)
    print(f"{particles} particles, {drug_level=}: coverage by cycle {coverage.round(3)}")
    assert low <= coverage.min() <= coverage.max() <= high


@pytest.mark.parametrize("day", [15, 12])
@pytest.mark.parametrize("patients", [100, pytest.param(2000, marks=slow)])
def test_the_belief_knows_the_last_grade_better_than_the_count(treat, patients, day):
    task = PACLITAXEL.with_options(sample_day=day)
    charts, _, nadirs = treat(patients, task)
    belief, errors = ParticleFilter(Model(task), np.arange(patients)), []
    for cycle, chart in enumerate(charts[1:]):
        belief.update(chart)
        mean = np.sum(belief.weights * belief.nadirs[..., cycle], -1)
        errors.append(grade_of([mean, chart.anc_mid[:, cycle]]) - grade_of(nadirs[cycle]))
    of_belief, of_count = np.sqrt(np.mean(np.square(errors), (0, 2)))
    print(f"Day {day}: RMS error in grades {of_belief:.2f} (belief), {of_count:.2f} (count)")
    assert of_belief < 0.9 * of_count
