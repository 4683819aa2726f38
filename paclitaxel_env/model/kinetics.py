"""One step of the pharmacokinetics, by the Rosenbrock method Rodas3 (Sandu et al., 1997).

The equations are stiff, so each stage solves a linear system. The Jacobian is an arrowhead, as
both peripheries exchange with the centre alone, and that system has a closed form.
"""

from typing import NamedTuple

from paclitaxel_env.model.jit import inline
from paclitaxel_env.model.lane_math import maximum
from paclitaxel_env.model.lanes import Lanes, absolute, everywhere

NEGLIGIBLE_LEVEL = 0.02  # µmol/L: below it, errors count as absolute and not as relative


class Drug(NamedTuple):
    """Amounts divided by the central volume, µmol/L."""

    level: Lanes
    peripheral1: Lanes
    peripheral2: Lanes
    exposure: Lanes  # the level's integral over the step, µmol·h/L


class Kinetics(NamedTuple):
    """Parameters on one occasion, with rates divided by the central volume."""

    infusion: Lanes  # µmol/L/h
    max_elimination: Lanes  # µmol/L/h
    KM_EL: Lanes  # µmol/L
    max_transport: Lanes  # µmol/L/h
    KM_TR: Lanes  # µmol/L
    k21: Lanes  # 1/h
    k13: Lanes
    k31: Lanes


class _System(NamedTuple):
    """I − (h/2)·J, factorised."""

    half_step: Lanes
    transport_slope: Lanes
    keep1: Lanes
    keep2: Lanes
    inverse_pivot: Lanes


@inline
def step_drug(drug: Drug, kinetics: Kinetics, hours: Lanes) -> tuple[Drug, Lanes]:
    """The drug after `hours`, and an estimate of the step's relative error."""
    start = Drug(drug.level, drug.peripheral1, drug.peripheral2, everywhere(0))
    system = _factorise(kinetics, start.level, hours * 0.5)
    change = _change(start, kinetics, system.half_step)
    k1 = _solve(system, kinetics, change)
    k2 = _solve(system, kinetics, _plus(change, 2.0, k1))
    gap = _plus(k1, -1.0, k2)
    third = _plus(start, 2.0, k1)
    k3 = _solve(system, kinetics, _plus(_change(third, kinetics, system.half_step), 0.5, gap))
    fourth = _plus(third, 1.0, k3)
    change = _plus(_change(fourth, kinetics, system.half_step), 0.5, gap)
    k4 = _solve(system, kinetics, _plus(change, -4 / 3, k3))
    end = _plus(fourth, 1.0, k4)
    error = absolute(k4.level) / (maximum(start.level, end.level) + NEGLIGIBLE_LEVEL)
    return end, error


@inline
def _change(drug: Drug, kinetics: Kinetics, hours: Lanes) -> Drug:
    """The right-hand side times `hours`."""
    level = drug.level
    saturating = maximum(level, 0.0)  # a stage may overshoot below zero, towards a pole
    elimination = kinetics.max_elimination * level / (kinetics.KM_EL + saturating)
    transport = kinetics.max_transport * level / (kinetics.KM_TR + saturating)
    to_first = transport - kinetics.k21 * drug.peripheral1
    to_second = kinetics.k13 * level - kinetics.k31 * drug.peripheral2
    to_centre = (kinetics.infusion - to_second) - elimination - to_first
    return Drug(hours * to_centre, hours * to_first, hours * to_second, hours * level)


@inline
def _factorise(kinetics: Kinetics, level: Lanes, half_step: Lanes) -> _System:
    elimination_slope = _saturation_slope(kinetics.max_elimination, kinetics.KM_EL, level)
    transport_slope = _saturation_slope(kinetics.max_transport, kinetics.KM_TR, level)
    keep1 = 1 / (1 + half_step * kinetics.k21)
    keep2 = 1 / (1 + half_step * kinetics.k31)
    pivot = 1 + half_step * (elimination_slope + transport_slope * keep1 + kinetics.k13 * keep2)
    return _System(half_step, transport_slope, keep1, keep2, 1 / pivot)


@inline
def _saturation_slope(highest: Lanes, half_level: Lanes, level: Lanes) -> Lanes:
    return highest * half_level / ((half_level + level) * (half_level + level))


@inline
def _solve(system: _System, kinetics: Kinetics, right: Drug) -> Drug:
    half_step = system.half_step
    returned = (1 - system.keep1) * right.peripheral1 + (1 - system.keep2) * right.peripheral2
    level = (right.level + returned) * system.inverse_pivot
    return Drug(
        level,
        system.keep1 * (right.peripheral1 + half_step * system.transport_slope * level),
        system.keep2 * (right.peripheral2 + half_step * kinetics.k13 * level),
        right.exposure + half_step * level,
    )


@inline
def _plus(a: Drug, weight: float, b: Drug) -> Drug:
    return Drug(
        a.level + weight * b.level,
        a.peripheral1 + weight * b.peripheral1,
        a.peripheral2 + weight * b.peripheral2,
        a.exposure + weight * b.exposure,
    )
