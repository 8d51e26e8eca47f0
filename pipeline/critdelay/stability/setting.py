"""The labels that a ray or a radius takes along, so that it can show itself."""

from critdelay.inputs.system import DelaySystem
from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.viewable import Setting


def setting_of(system: DelaySystem, problem: Problem, ball: Ball | None = None) -> Setting:
    """For a ray, or for a radius that is measured in `ball`."""
    setting = Setting(system.name, system.delay_names, system.unit, system.delays or ())
    if not problem.strongly_stable:
        setting = setting._replace(difference_radius=float(problem.difference_radius))
    if ball is None:
        return setting
    nominal, scale = tuple(ball.centre.tolist()), tuple(ball.scale.tolist())
    return setting._replace(nominal=nominal, scale=scale, norm=ball.norm)
