"""A finding of the paper, what we measure of it, and the verdict that follows."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import pandas as pd

from ..results.statistics import Estimate

Verdict = Literal["agrees", "differs", "undecided"]
HEADINGS = ("The paper finds", "We measure", "Value (95% interval)", "Agrees if", "Verdict")


class Bounds(NamedTuple):
    """The open interval of values at which a finding holds."""

    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        if self.low == -math.inf:
            return f"below {self.high:g}"
        return f"above {self.low:g}" if self.high == math.inf else f"{self.low:g} to {self.high:g}"


POSITIVE, NEGATIVE = Bounds(low=0), Bounds(high=0)


def near(value: float, margin: float) -> Bounds:
    return Bounds(value - margin, value + margin)


class Claim(NamedTuple):
    finding: str
    measure: str
    estimate: Estimate
    expected: Bounds

    @property
    def verdict(self) -> Verdict:
        """By where the whole interval lies: inside the expected range, outside it, or neither."""
        _, low, high = self.estimate
        if self.expected.low < low and high < self.expected.high:
            return "agrees"
        return "differs" if high < self.expected.low or low > self.expected.high else "undecided"

    def cells(self) -> tuple[str, ...]:
        """The claim as a row of text, with a cell for each of `HEADINGS`."""
        value, low, high = self.estimate
        digits = 1 if abs(value) >= 5 else 2 if abs(value) >= 0.1 else 3
        interval = f"{low:z.{digits}f} to {high:z.{digits}f}" if low < high else "no interval"
        numbers = (f"{value:z.{digits}f} ({interval})", str(self.expected))
        return self.finding, self.measure, *(n.replace("-", "−") for n in numbers), self.verdict


def as_markdown(claims: Sequence[Claim]) -> str:
    rows = [HEADINGS, ("---",) * len(HEADINGS), *(claim.cells() for claim in claims)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def as_frame(claims: Sequence[Claim]) -> pd.DataFrame:
    numbers = ("value", "low", "high", "expected_low", "expected_high")
    rows = [(c.finding, c.measure, *c.estimate, *c.expected, c.verdict) for c in claims]
    frame = pd.DataFrame(rows, columns=["finding", "measure", *numbers, "verdict"])
    return frame.replace([-math.inf, math.inf], math.nan)


def tally(claims: Sequence[Claim]) -> str:
    verdicts: list[str] = [claim.verdict for claim in claims]
    agree, differ, undecided = map(verdicts.count, ("agrees", "differs", "undecided"))
    return f"{len(claims)} claims. Agrees: {agree}. Differs: {differ}. Undecided: {undecided}."
