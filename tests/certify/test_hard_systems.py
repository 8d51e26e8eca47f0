"""No claim is false, and nearly all are decided, on systems that are hard on rounding."""

import os

import numpy as np
import pytest

import critdelay as cd
from reference.hard import KINDS, hard

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::critdelay.CritdelayWarning"
)
SYSTEMS = int(os.environ.get("CRITDELAY_HARD_SYSTEMS", 4 * len(KINDS)))
"""Set it to 504 for the full check."""


def verify_decides(case):
    critical = case.next_critical()
    is_stable = case.unstable_roots(0) == 0
    ends = (0.97 * critical, 1.03 * critical) if np.isfinite(critical) else (10 / case.rate,)
    answers = [cd.verify(case.system, 0, end, workers=1, budget=2) for end in ends]
    for answer, end in zip(answers, ends, strict=True):
        assert answer.stable in (None, is_stable and end < critical)
        if answer.unstable_roots:
            assert answer.unstable_roots == case.unstable_roots(answer.counterexample[0])
    return all(answer.stable is not None for answer in answers)


def radius_decides(case):
    critical, radius = case.next_critical(), cd.stability_radius(case.system, workers=1, budget=2)
    assert radius.lower <= critical
    assert radius.stable == (case.unstable_roots(0) == 0) or (radius.doubts and not radius.stable)
    return radius.lower >= 0.98 * critical and radius.value == pytest.approx(critical, rel=1e-4)


def margin_decides(case):
    try:
        ray = cd.margin(case.system)
    except cd.UndecidedError:
        return False
    if ray.unproved:
        return False
    for low, high in ray.stable_intervals:
        inside = low + 2e-3 * min(high - low, 1 / case.rate)
        assert case.unstable_roots(inside) == 0
        assert case.next_critical(inside) >= high - 2e-3 * min(high - low, 1e300)
    expected = case.next_critical() if case.unstable_roots(0) == 0 else 0
    assert ray.margin == pytest.approx(expected, rel=2e-3)
    assert ray.unstable_at_zero == case.unstable_roots(0)
    return True


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("first", range(len(KINDS)), ids=[kind.__name__ for kind in KINDS])
def test_no_claim_is_false_and_nine_in_ten_are_decided(first):
    seeds = range(first, SYSTEMS, len(KINDS))
    undecided = []
    for seed in seeds:
        print("seed", seed)
        case = hard(seed)
        # All three are asked, so that none of their claims escapes.
        decided = [ask(case) for ask in (verify_decides, radius_decides, margin_decides)]
        undecided += [] if all(decided) else [seed]
    print(f"{KINDS[first].__name__}: {len(seeds) - len(undecided)} of {len(seeds)} decided")
    assert len(undecided) <= len(seeds) / 10, undecided
