"""The PK/PD model's parameters. The defaults are those of Maier et al. (2021)."""

from dataclasses import dataclass
from typing import Annotated

from paclitaxel_env.errors import check_number
from paclitaxel_env.fields import Range, check_fields

MOLAR_MASS = 853.906  # g/mol
MICROMOL_PER_MG = 1000 / MOLAR_MASS
EXPOSURE_THRESHOLD = 0.05  # µmol/L: `time_above` counts the hours above this level

# The patient for whom the covariates have no effect.
REFERENCE_BSA, REFERENCE_AGE, REFERENCE_BILIRUBIN = 1.8, 56.0, 7.0

# What may differ between patients, in the order of their random effects.
INDIVIDUAL = (
    *("V1", "V3", "KM_EL", "VM_EL", "KM_TR", "VM_TR", "k21", "Q"),
    *("MTT", "slope", "gamma", "circ0"),
)

LogVariance = Annotated[float, Range(0, 4)]  # at 4, one SD is a factor of 7
_Exponent = Annotated[float, Range(-5, 5)]

# The individual values that the solver is made for. Its marrow steps last an hour or more, which is
# too long for a shorter transit time.
_POSITIVE, _FROM_ZERO, _TRANSIT = Range(0.001, 100_000), Range(0, 100_000), Range(10, 100_000)


def check_individual(name: str, value: object) -> None:
    """Check one patient's value of a parameter, against the limits of its typical value."""
    limits = {"MTT": _TRANSIT, "slope": _FROM_ZERO, "gamma": _FROM_ZERO}.get(name, _POSITIVE)
    check_number(name, value, limits.low, limits.high)


@dataclass(frozen=True)
class Parameter:
    """A log-normal parameter: its median, and its logarithm's variance between patients."""

    typical: float
    variance: LogVariance = 0.0


_Positive = Annotated[Parameter, _POSITIVE]
_FromZero = Annotated[Parameter, _FROM_ZERO]


@dataclass(frozen=True)
class Parameters:
    """Three-compartment pharmacokinetics, and a marrow whose stem cells can be exhausted."""

    V1: _Positive = Parameter(10.8)  # central volume, L
    V3: _Positive = Parameter(301.0, 0.1639)  # second peripheral volume, L
    KM_EL: _Positive = Parameter(0.667)  # level of half-maximal elimination, µmol/L
    VM_EL: _Positive = Parameter(35.9, 0.0253)  # maximal elimination, µmol/h
    KM_TR: _Positive = Parameter(1.44, 0.3885)  # level of half-maximal transport, µmol/L
    VM_TR: _Positive = Parameter(175.0, 0.077)  # maximal transport to the first periphery, µmol/h
    k21: _Positive = Parameter(1.12, 0.008)  # return from the first periphery, 1/h
    Q: _Positive = Parameter(16.8, 0.166)  # exchange with the second periphery, L/h
    MTT: Annotated[Parameter, _TRANSIT] = Parameter(145.0)  # mean transit time in the marrow, h
    slope: _FromZero = Parameter(13.1, 0.2007)  # the drug's effect on proliferation, L/µmol
    gamma: _FromZero = Parameter(0.257)  # exponent of the feedback from the count
    # The share of proliferation that is not fed by stem cells. 1 is Friberg's model.
    ftr: Annotated[float, Range(0, 1)] = 0.787

    # Variances of logarithms.
    circ0_variance: LogVariance = 0.2652  # of the true baseline around the measured one
    V1_occasion_variance: LogVariance = 0.1391
    VM_EL_occasion_variance: LogVariance = 0.0231

    # Covariate effects on VM_EL.
    male_factor: Annotated[float, Range(0.01, 100)] = 1.07
    age_exponent: _Exponent = -0.447
    bsa_exponent: _Exponent = 1.14
    bilirubin_exponent: _Exponent = -0.0942

    def __post_init__(self) -> None:
        check_fields(self, "parameters.")

    @property
    def variances(self) -> tuple[float, ...]:
        """The random effects' variances between patients, in the order of `INDIVIDUAL`."""
        return (*(getattr(self, name).variance for name in INDIVIDUAL[:-1]), self.circ0_variance)
