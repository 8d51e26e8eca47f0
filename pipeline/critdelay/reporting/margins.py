"""The reports that need no sweep: on one radius, on one ray, and on the roots at one point."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from critdelay.reporting.phrases import (
    NORMS,
    below,
    counted,
    crossing_text,
    fragile_text,
    frequency_text,
    intervals_text,
    limiting_text,
    point_text,
    roots_text,
    time_text,
    vector_text,
)
from critdelay.reporting.report import Report, Table
from critdelay_solvers.errors import OUT_OF_TIME
from critdelay_solvers.ray.answer import FRAGILE, RIM, Ray
from critdelay_solvers.viewable import Setting, proved

if TYPE_CHECKING:
    from critdelay_solvers.margins.radius import Radius
    from critdelay_solvers.roots.listing import Roots

_DIGITS = 10  # of a ray's critical delays, which are exact to rounding
_BRIEF_CROSSINGS = 10


def radius_report(radius: "Radius") -> Report:
    """How far the delays may move, where that ends, and how much of it is proved."""
    setting = radius.setting
    notes = [note for note in radius.notes if note != FRAGILE]
    if FRAGILE in radius.notes:
        return Report(setting.name, fragile_text(setting.difference_radius), notes=notes)
    verdict = [_radius_headline(radius)]
    if radius.value and radius.delays is not None:
        verdict += _nearest(radius, radius.delays)
    report = Report(setting.name, verdict, _radius_sureness(radius), radius.doubts, notes)
    return replace(report, assumptions=radius.assumptions)


def radius_unit(setting: Setting) -> str:
    """A radius in scaled delays has none."""
    return setting.unit if set(setting.scale) <= {1} else ""


def _radius_headline(radius: "Radius") -> str:
    setting = radius.setting
    names, nominal = setting.delay_names, setting.nominal
    at = "without delay"
    if any(nominal):
        at = f"at {point_text(names, nominal, setting.unit, 6)}"
    if not radius.stable:
        # A failed self-check also takes the word "stable" from a radius.
        state = "Not shown to be stable" if radius.doubts else "NOT stable"
        return f"{state} {at}, so there is no margin of safety."
    word = proved(radius.assumptions)
    if np.isinf(radius.lower):
        return f"Stable for all delays ({word})."
    if not radius.lower:
        return f"Stable {at}; no range of delays is proved stable."
    if _is_relative(setting):
        share = below(100 * radius.lower)
        return f"Stable {at}, and while each delay is off by less than {share}% ({word})."
    bound = below(radius.lower, radius_unit(setting))
    return f"Stable {at}, and while {_condition(setting)} {bound} ({word})."


def _is_relative(setting: Setting) -> bool:
    return setting.scale == setting.nominal and np.isinf(setting.norm)


def _condition(setting: Setting) -> str:
    """What must stay below the radius, as the start of a clause."""
    names, moved = setting.delay_names, any(setting.nominal)
    norm = NORMS[f"{setting.norm:g}"]
    if not set(setting.scale) <= {1}:
        return f"the {norm} of {'(h - nominal)' if moved else 'h'} / scale is below"
    if len(names) > 1 and not np.isinf(setting.norm):
        return f"the {norm} of the {'changes in the ' if moved else ''}delays is below"
    subject = names[0] if len(names) == 1 else "every delay"
    return f"{subject} changes by less than" if moved else f"{subject} is below"


def _nearest(radius: "Radius", delays: np.ndarray) -> list[str]:
    setting = radius.setting
    names, unit = setting.delay_names, setting.unit
    size = time_text(radius.value, radius_unit(setting))
    if _is_relative(setting):
        size = f"{100 * radius.value:.6g}%"
    point = point_text(names, delays.tolist(), unit)
    if not radius.stable:
        return [f"The nearest critical point is {point}, {size} away."]
    if radius.unproved or radius.kind == "sampled":
        size = f"at most {size}"
    extent = f"The stability radius ({NORMS[f'{setting.norm:g}']}) is {size}"
    if len(names) == 1:
        extent = f"The {'room to spare' if any(setting.nominal) else 'delay margin'} is {size}"
    elif setting.norm == 2:
        moves = (delays - setting.nominal) / setting.scale
        extent += f"; {limiting_text(names, moves.tolist())}"
    return [f"{extent}.", f"It is reached at {point}, where {crossing_text(radius.omega, unit)}."]


def _radius_sureness(radius: "Radius") -> str:
    if radius.unproved:
        remedy = " A larger budget narrows the gap." if radius.unproved == OUT_OF_TIME else ""
        extent = "only the first figure is proved" if radius.lower else "no margin is proved"
        return f"{extent}: {radius.unproved}{remedy}"
    if not radius.stable or not radius.lower:
        return ""
    if np.isinf(radius.lower):
        return "no delays are critical, by proof."
    return f"proved to within {100 * radius.gap:.2g}%."


def ray_report(ray: Ray, details: bool = False) -> Report:
    """The delay margin, the stable intervals and the critical delays."""
    setting = ray.setting
    notes = [note for note in ray.notes if note != FRAGILE]
    if not ray.strongly_stable:
        verdict = fragile_text(setting.difference_radius)
        return Report(setting.name, verdict, doubts=ray.doubts, notes=notes)
    title = setting.name
    if not _is_one_delay(ray):
        delays = ", ".join(setting.delay_names)
        title += f", along ({delays}) = t * {vector_text(ray.direction.tolist(), _DIGITS)}"
    verdict = [*_ray_margin(ray), *_ray_nominal(ray), *_ray_intervals(ray)]
    sureness = "critical delays are solved on the exact equation"
    if ray.unproved:
        sureness += f"; {ray.unproved.rstrip('.')}"
    elif ray.stable_intervals:
        sureness += f"; what is called stable is proved to within {RIM:.1%}"
    if len(ray.direction) > 1:
        sureness += "; nothing is claimed for delays off this line"
    table = _crossings(ray, len(ray.delays) if details else _BRIEF_CROSSINGS)
    report = Report(title, verdict, f"{sureness}.", ray.doubts, notes, [table])
    if ray.fallbacks:
        rows = [("fallback", text) for text in ray.fallbacks]
        report = replace(report, details=[Table("How it was computed", rows)])
    return replace(report, assumptions=ray.assumptions)


def _is_one_delay(ray: Ray) -> bool:
    return ray.direction.tolist() == [1]


def _variable(ray: Ray) -> str:
    return ray.setting.delay_names[0] if _is_one_delay(ray) else "t"


def _ray_margin(ray: Ray) -> list[str]:
    unit, variable = ray.setting.unit, _variable(ray)
    start = f"at {variable} = 0" if ray.setting.held else "without delay"
    state = f"Seemingly stable {start}" if ray.unproved in ray.doubts else f"Stable {start}"
    if ray.unstable_at_zero:
        state = f"Unstable {start}, with {roots_text(ray.unstable_at_zero)}"
    elif 0 in ray.delays or ray.critical_throughout:
        state = f"Marginal {start}, with roots on the imaginary axis"
    if np.isinf(ray.margin) and ray.unproved:
        return [f"{state}; no critical {variable} > 0 was found, so the margin seems infinite."]
    if np.isinf(ray.margin):
        return [f"{state}, and stable for all {variable} > 0: the delay margin is infinite."]
    if np.isnan(ray.margin):
        return [f"{state}; the delay margin is above {time_text(ray.max_delay, unit)}."]
    if ray.margin:
        margin = [f"{state}; the delay margin is {time_text(ray.margin, unit, _DIGITS)}."]
        if ray.margin > ray.max_delay or not len(ray.delays):
            return margin
        omega = ray.omega[np.abs(ray.delays - ray.margin).argmin()]
        return [*margin, f"When {variable} reaches it, {crossing_text(omega, unit)}."]
    if ray.stable_intervals:
        first = intervals_text(ray.stable_intervals[:1], unit, _DIGITS)
        return [f"{state}, but stable for {variable} in {first}."]
    if ray.exhaustive:
        return [f"{state}, and not stable for any {variable}."]
    return [f"{state}, and not stable for any {variable} <= {time_text(ray.max_delay, unit)}."]


def _ray_intervals(ray: Ray) -> list[str]:
    if not ray.stable_intervals or np.isinf(ray.margin):
        return []
    unit = ray.setting.unit
    end = "No other begins later"
    if not ray.exhaustive:
        end = f"The list stops at {time_text(ray.max_delay, unit)}"
    return [f"Stable intervals: {intervals_text(ray.stable_intervals, unit, _DIGITS)}. {end}."]


def _ray_nominal(ray: Ray) -> list[str]:
    setting = ray.setting
    if not _is_one_delay(ray) or not any(setting.nominal):
        return []
    (nominal,) = setting.nominal
    subject = f"The nominal delay {point_text(setting.delay_names, [nominal], setting.unit, 6)}"
    for low, high in ray.stable_intervals:
        if low < nominal < high:
            if high >= ray.max_delay:
                return [f"{subject} is stable."]
            return [f"{subject} is stable, and may grow by {below(high - nominal, setting.unit)}."]
    if nominal >= ray.max_delay and (not ray.exhaustive or _ends_stable(ray)):
        return [f"{subject} lies beyond the range examined."]
    return [f"{subject} is NOT stable."]


def _ends_stable(ray: Ray) -> bool:
    return any(high >= ray.max_delay for _, high in ray.stable_intervals)


def _crossings(ray: Ray, most: int) -> Table:
    rows = []
    for t, omega, change in list(zip(ray.delays, ray.omega, ray.change, strict=True))[:most]:
        way = f"{change:+d} {'destabilising' if change > 0 else 'stabilising'}"
        rows.append([f"{t:.10g}", f"{omega:.10g}", way if change else " 0 touches the axis"])
    heading = "Critical delays"
    if len(ray.delays) > most:
        heading += f" (the first {most} of {len(ray.delays):,}; the details have all)"
    return Table(heading, rows, [_variable(ray), "frequency", "unstable roots"], brief=True)


def roots_report(found: "Roots", setting: Setting, notes: tuple[str, ...]) -> Report:
    """The verdict at the setting's nominal delays, and the rightmost roots."""
    where = point_text(setting.delay_names, setting.nominal, setting.unit, 6)
    verdict = [_roots_verdict(found)]
    if len(found.values):
        first = found.values[0]
        rate = f"{first.real:.5g} 1/{setting.unit}" if setting.unit else f"{first.real:.5g}"
        frequency = frequency_text(abs(first.imag), setting.unit)
        verdict.append(f"The rightmost root has real part {rate} and frequency {frequency}.")
    sureness = "every root with Re s >= 0 is listed."
    if not found.complete:
        sureness = "the list may be incomplete."
    rows = [[f"{s.real:+.10g}", f"{s.imag:+.10g}i"] for s in found.values]
    table = Table("Rightmost roots", rows, brief=True)
    return Report(f"{setting.name} at {where}", verdict, sureness, found.doubts, notes, [table])


def _roots_verdict(found: "Roots") -> str:
    if found.unstable:
        least = "" if found.complete else "at least "
        return f"Unstable, with {least}{roots_text(found.unstable)}."
    if not found.complete:
        return "Stability is undecided, though no root found is in the right half-plane."
    if on_axis := int((found.values.real == 0).sum()):
        return f"Marginal, with {counted(on_axis, 'root')} on the imaginary axis and none beyond."
    return "Stable: no root is in the right half-plane."
