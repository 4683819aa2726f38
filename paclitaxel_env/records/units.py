"""Units as people write them, and their factors to the project's units."""

import re
from dataclasses import dataclass

from paclitaxel_env.errors import InputError
from paclitaxel_env.problem.parameters import MOLAR_MASS
from paclitaxel_env.records.cells import Cell, plain
from paclitaxel_env.records.findings import quote

BILIRUBIN_MOLAR_MASS = 584.66  # g/mol
PER_MICROLITRE = 1e-3  # in 10⁹/L


def spelling(unit: Cell) -> str:
    """One form for a unit's many: "×10⁹/L", "10^9 per l" and "10e9_L" all become "109l"."""
    text = plain(unit).replace("μ", "u").replace("micro", "u").replace("mc", "u")
    text = re.sub(r"(?<![a-z])(in(?=[ _]+\w)|per|cells?)(?![a-z])", "", text)
    text = re.sub(r"(?<![0-9])10?e\+?0?(?=\d)", "10", text)
    return re.sub(r"[\W_]", "", text).removeprefix("x")


@dataclass(frozen=True)
class Quantity:
    unit: str  # the project's
    others: str  # for messages
    factors: dict[float, str]  # each factor's spellings, with spaces between them

    def find(self, unit: Cell) -> float | None:
        spelt = spelling(unit)
        return next((f for f, names in self.factors.items() if spelt in names.split()), None)

    def factor(self, unit: Cell) -> float:
        if (factor := self.find(unit)) is None:
            allowed = ", ".join(filter(None, (self.unit, self.others)))
            raise InputError(f"the unit {quote(unit)} is not known here. Allowed: {allowed}.")
        return factor


TIME = Quantity(
    "h",
    "min, days, weeks",
    {1: "h hr hrs hour hours", 1 / 60: "min mins minutes", 24: "d day days", 168: "wk week weeks"},
)
AMOUNT = Quantity(
    "mg", "g, µg, µmol, mg/m²", {1: "mg", 1e3: "g", 1e-3: "ug", MOLAR_MASS / 1e3: "umol"}
)
AMOUNT_PER_AREA = Quantity("mg/m²", "", {1: "mgm2 mgsqm"})
RATE = Quantity(
    "mg/h",
    "mg/min, mg/day, µmol/h",
    {1: "mgh mghr mghour", 60: "mgmin", 1 / 24: "mgd mgday", MOLAR_MASS / 1e3: "umolh umolhr"},
)
DRUG_LEVEL = Quantity(
    "µmol/L",
    "nmol/L, ng/mL, µg/L, mg/L, µg/mL",
    {1: "umoll um", 1e-3: "nmoll nm", 1 / MOLAR_MASS: "ngml ugl", 1e3 / MOLAR_MASS: "mgl ugml"},
)
COUNT = Quantity(
    "10⁹/L",
    "G/L, /nL, 10³/µL, /µL, /mm³",
    {
        1: "109l gl gil gptl nl 103ul 103mm3 1000ul kul kmm3 thouul thoumm3 106ml",
        PER_MICROLITRE: "ul 1ul mm3 cumm 106l",
    },
)
AGE = Quantity("years", "months", {1: "y yr yrs year years a", 1 / 12: "mo month months"})
AREA = Quantity("m²", "cm²", {1: "m2 sqm", 1e-4: "cm2"})
HEIGHT = Quantity("cm", "m, in", {1: "cm", 100: "m", 2.54: "in inch inches"})
WEIGHT = Quantity("kg", "lb", {1: "kg kgs", 0.45359237: "lb lbs pounds"})
BILIRUBIN = Quantity(
    "µmol/L",
    "mg/dL, mg/L",
    {1: "umoll um", 1e4 / BILIRUBIN_MOLAR_MASS: "mgdl", 1e3 / BILIRUBIN_MOLAR_MASS: "mgl"},
)

_ALL = (TIME, AMOUNT, RATE, DRUG_LEVEL, COUNT, AGE, AREA, HEIGHT, WEIGHT, BILIRUBIN)
_OTHERS = ("mgm2", "mgsqm", "mgkg", "mmoll", "s", "sec", "seconds", "pct", "percent", "log", "ln")


def is_unit(text: Cell) -> bool:
    """Whether the text is a unit. So "age_years" is the age, but "age_group" is another column."""
    return spelling(text) in _OTHERS or any(q.find(text) for q in _ALL)
