"""The findings of the paper's main text, each as something to measure."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..explain.dosing import AGE, ANC0, FIRST, GRADE, SECOND, SEX, spans
from .claims import NEGATIVE, POSITIVE, Bounds, Claim, near
from .design import DA, DA_RL, MAP, MAP_TARGET, PAPERS_GRADE4, PK, RL, STANDARD
from .measures import LATER_CYCLES, mean, percent, rate, score
from .study import Array, Study

# What we take "comparable" to mean. The paper gives no margins.
RATE_MARGIN = 5  # percentage points
SCORE_MARGIN = 0.5
IN_RANGE = (1, 2, 3)
NAMES = {
    STANDARD: "standard",
    PK: "PK-guided",
    RL: "RL-guided",
    DA: "DA-guided",
    DA_RL: "DA-RL-guided",
}


def main_findings(study: Study) -> list[Claim]:
    parts = (_against_current_practice, _over_the_cycles, _among_the_new, _map_table, _covariates)
    return [claim for part in parts for claim in part(study)]


def _against_current_practice(study: Study) -> Iterator[Claim]:
    def compared(agent: str, other: str, grade: int, expected: Bounds = NEGATIVE) -> Claim:
        first, second = (percent(study.treated(name).grade, grade) for name in (agent, other))
        amount = "less" if expected == NEGATIVE else "more"
        return Claim(
            f"{NAMES[agent]} dosing has {amount} grade {grade} than {NAMES[other]} dosing",
            f"Grade {grade}, % of cycles: {agent} − {other}",
            mean(first - second),
            expected,
        )

    yield compared(PK, STANDARD, 4)
    yield compared(PK, STANDARD, 0, POSITIVE)
    for agent, other, grade in itertools.product((RL, DA, DA_RL), (STANDARD, PK), (4, 0)):
        yield compared(agent, other, grade)


def _over_the_cycles(study: Study) -> Iterator[Claim]:
    def change(agent: str, among: tuple[int, ...]) -> Array:
        grades = study.treated(agent).grade
        return percent(grades, among, -1) - percent(grades, among, 0)

    for agent in (RL, DA, DA_RL):
        yield Claim(
            f"{NAMES[agent]} dosing moves nadirs into the target range",
            f"Grades 1–3 under {agent}, % of patients: cycle 6 − cycle 1",
            mean(change(agent, IN_RANGE)),
            POSITIVE,
        )
    for agent in (DA, DA_RL):
        nadir = study.treated(agent).nadir
        deviation = np.square(nadir - nadir.mean(axis=0))
        yield Claim(
            f"{NAMES[agent]} dosing lowers the variance of the outcome",
            f"Variance of the nadir under {agent}, (10⁹/L)²: cycle 6 − cycle 1",
            mean(deviation[:, -1] - deviation[:, 0]),
            NEGATIVE,
        )
    yield Claim(
        "Under MAP-guided dosing, grade 4 rises over the cycles",
        f"Grade 4 under {MAP}, % of patients: cycle 6 − cycle 1",
        mean(change(MAP, (4,))),
        POSITIVE,
    )
    by_da, by_map = (percent(study.treated(agent).grade, 4, LATER_CYCLES) for agent in (DA, MAP))
    yield Claim(
        "DA-guided dosing has less grade 4 in later cycles than MAP-guided dosing",
        f"Grade 4, % of cycles 4–6: {DA} − {MAP}",
        mean(by_da - by_map),
        NEGATIVE,
    )


def _among_the_new(study: Study) -> Iterator[Claim]:
    for finding, agent, other, expected in (
        ("DA-guided dosing is better than MAP with a utility", DA, MAP, POSITIVE),
        ("DA-guided dosing is better than MAP with a target", DA, MAP_TARGET, POSITIVE),
        ("Individual uncertainty improves on RL-guided dosing", DA_RL, RL, POSITIVE),
        ("DA-RL- and DA-guided dosing are comparable", DA_RL, DA, near(0, SCORE_MARGIN)),
    ):
        gain = score(study.treated(agent)) - score(study.treated(other))
        yield Claim(finding, f"Score: {agent} − {other}", mean(gain), expected)


def _map_table(study: Study) -> Iterator[Claim]:
    """Claims from the paper's table of grade 4 under MAP-guided dosing.

    Cycle 1 with the utility is left out: we calibrated to that value, so it could only agree.
    """
    for agent, objective, cycles in ((MAP_TARGET, "a target", (1, 6)), (MAP, "a utility", (6,))):
        for cycle in cycles:
            printed = PAPERS_GRADE4[agent][cycle - 1]
            yield Claim(
                f"MAP with {objective} has {printed}% grade 4 in cycle {cycle}",
                f"Grade 4 under {agent} in cycle {cycle}, % of patients",
                rate(study.treated(agent).grade, 4, cycle - 1),
                near(printed, RATE_MARGIN),
            )


def _covariates(study: Study) -> Iterator[Claim]:
    """Claims on how covariates move the dose. Intervals are over the other covariates' classes."""
    first, second = study.dosing.dose[..., FIRST], study.dosing.dose[..., SECOND]
    yield Claim(
        "anc0 moves the first dose more than sex and age do",
        f"Span of {RL}'s first dose, mg/m²: by anc0 − by the stronger of sex and age",
        mean(spans(first, ANC0) - max(spans(first, axis).mean() for axis in (SEX, AGE))),
        POSITIVE,
    )
    yield Claim(
        "The grade of cycle 1 moves the second dose most",
        f"Span of {RL}'s second dose, mg/m²: by grade − by the strongest covariate",
        mean(spans(second, GRADE) - max(spans(second, axis).mean() for axis in (SEX, AGE, ANC0))),
        POSITIVE,
    )
    rise = second[:, :, -1] - second[:, :, 0]
    yield Claim(
        "A higher anc0 leads to a higher second dose",
        f"{RL}'s second dose after the same grade, mg/m²: highest − lowest class of anc0",
        mean(rise[~np.isnan(rise)]),
        POSITIVE,
    )
