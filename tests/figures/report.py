"""How every script here ends: its figures on standard output, and exit code 1 if a target is missed."""

import sys
from dataclasses import dataclass
from statistics import quantiles


@dataclass(frozen=True)
class Figure:
    name: str
    value: str
    target: str = ""
    is_met: bool = True


def none_of(name, count):
    return Figure(name, f"{count:,}", "0", count == 0)


def under(name, value, limit, unit):
    return Figure(name, f"{value:,.3f} {unit}", f"under {limit:,} {unit}", value < limit)


def p95(values):
    return quantiles(values, n=20, method="inclusive")[-1]


def missed(figures):
    return [figure for figure in figures if not figure.is_met]


def conclude(figures):
    """Each is printed as soon as it is known."""
    are_met = True
    for figure in figures:
        verdict = f"  ({'met' if figure.is_met else 'MISSED'}: {figure.target})" if figure.target else ""
        print(f"{figure.name}: {figure.value}{verdict}", flush=True)
        are_met &= figure.is_met
    sys.exit(0 if are_met else 1)
