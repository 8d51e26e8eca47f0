"""Weaken each bound of the core in turn, in a copy, and show that a test then fails.

python tests/certify/weaken.py [a part of a file's name]
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
CORE = Path("critdelay_solvers/certify")
BOUNDS, CLAIMS = "test_bounds.py", "test_claims.py"

WEAKENINGS = {
    ("rounding.py", BOUNDS): [
        ("(terms + _FURTHER_STEPS) * EPS", "0.0"),
        ("LIMIT = 1 - 1e-6", "LIMIT = 1.001"),
        ("(_DIGITS - (4 * terms).bit_length()) // 2", "30"),
        ("(self.radius + gamma(terms) * np.abs(low))", "(gamma(terms) * np.abs(low))"),
        ("(self.radius + gamma(terms) * np.abs(low))", "self.radius"),
        ("radius += gamma(terms) *", "radius += 0 *"),
        (" + EPS / 2 * np.abs(centre) * (rest != 0)", ""),
        ("np.where(dropped, self.size, self.radius)", "self.radius"),
        ("checked(y, loads + B @ y)", "y"),
        ("/ right).max(axis=1)", "/ right).min(axis=1)"),
    ],
    ("rounding.py", CLAIMS): [("underflow = _UNDERFLOW *", "underflow = 0 *")],
    ("equation.py", BOUNDS): [
        ("self.terms.radius + outside", "self.terms.radius + outside / 3"),
        (" and not self.terms.radius.any()", ""),
        (" and not E[1].any()", ""),
        (" and A[1] != a", ""),
        ("np.sign(a) * np.sign(e) > 0", "a != 0"),
        ("self.terms.size.sum(axis=(1, 3))", "np.abs(self.terms.centre).sum(axis=(1, 3))"),
        ("of_E / np.abs(e) - 1", "0"),
    ],
    ("equation.py", CLAIMS): [
        (" and self.c[i] == self.c[j]", ""),
        (" and self.K[i].sum() == self.K[j].sum()", ""),
        ("for stack in (self.A, self.E)", "for stack in (self.A,)"),
        ("copies + 1", "1"),
    ],
    ("loop.py", BOUNDS): [
        ("(1 + abs(kappa)) * missed", "(1 - abs(kappa)) * missed"),
        (" + term.radius", ""),
        ("(1 + EPS) * np.abs(term.centre - made.centre)", "0"),
        ("plant.without(~np.eye(equation.n, dtype=bool))", "plant"),
    ],
    ("loop.py", CLAIMS): [("missed = term.size", "missed = 0")],
    ("response.py", BOUNDS): [
        ("d**2 * np.abs(T @ u) + ", ""),
        (" + errors @ (np.abs(b) + d * np.abs(u))", ""),
        ("np.abs(X) @ _blur(self.plant.inputs, s, reach, len(F))", "0"),
        ("geometric_sum(d * np.abs(T) + errors, forcing)", "geometric_sum(errors, forcing)"),
        ("residual + np.abs(X) @", "np.abs(X) @"),
        ('2 * np.einsum("pii->p", drift)', "0 * reach"),
        ("d**2 * np.abs(T * u) + ", ""),
        (" + np.abs(X) * _blur(self.plant.inputs, s, reach, 1)", ""),
        ("forcing += self._errors(X, s, reach, np.abs(b) + d * np.abs(u))", "pass"),
        ("checked(w, forcing + d * np.abs(T) * w + self._errors(X, s, reach, w))", "w"),
        ("2 * (trace + further)", "2 * further"),
        (" + gamma(1) * sizes * y", ""),
        ("(np.abs(s) + reach)[:, None, None] * of_E", "0"),
        ("(np.abs(s) + reach)[:, None, None] * linear", "0"),
        ("C.radius + gamma", "gamma"),
    ],
    ("bounds.py", BOUNDS): [
        ("np.sin(angle), phases", "0.99 * np.sin(angle), phases"),
        ("gamma(MOST_DELAYS) * z.phases[:, None]", "0"),
        ("(d * lags) ** 2 / 2", "(d * lags) ** 2 / 3"),
        (" + (modulus + d) * half", ""),
        (" + d * np.abs(G.slope) + G.rest", " + G.rest"),
        (" + d * np.abs(G.slope) + G.rest", " + d * np.abs(G.slope)"),
        ("np.abs(centres) + radii + blur", "np.abs(centres) + blur"),
        ("G.rest * moduli + ", ""),
        ("return sloped + ", "return 0.9 * sloped + "),
        ("self.by_s(self.W) + self.residual", "self.by_s(self.W)"),
        ("by_z + by_s + ", "0.9 * by_z + by_s + "),
        ("by_z + by_s + ", "by_z + "),
        ("np.abs(loop.W) @ loop.leftover + loop.residual", "loop.residual"),
        ("np.abs(loop.W) @ loop.leftover + loop.residual", "np.abs(loop.W) @ loop.leftover"),
    ],
    ("second_order.py", BOUNDS): [
        ("error = _quadratic_term(loop, a, b)", "error = 0 * _quadratic_term(loop, a, b)"),
        ("error += ((np.abs(a) @ loop.leftover)", "error += 0 * ((np.abs(a) @ loop.leftover)"),
        ("error += loop.G.reach *", "error += 0 *"),
        ("error += (np.abs(gains) * ~short).sum(axis=1)", "pass"),
        ("np.c_[sags, shortfalls]", "sags"),
        ("np.c_[sags, shortfalls]", "shortfalls"),
        (" / LIMIT + errors", " / LIMIT"),
        (".min(axis=1) > errors", ".min(axis=1) > 0"),
        ("(omega * least[:, None]).min(axis=1)", "(omega * least[:, None]).max(axis=1)"),
        ("clear & (first == last).all(axis=1)", "clear"),
    ],
    ("sets.py", BOUNDS): [
        ("SLACK = 1e-13", "SLACK = 0.0"),
        ("spare.clip(0) ** (1 / self.norm)", "0.99 * spare.clip(0) ** (1 / self.norm)"),
        ("np.minimum(above, below)", "above"),
        ("single = first == np.floor", "single = first <= np.floor"),
        ("pull.max(axis=1) * spare", "pull.min(axis=1) * spare"),
        ("(gaps**2 * ~outward)", "(gaps**2)"),
        ("apart[meeting(some, totals[some])] = False", "pass"),
        ("may_meet & (totals < _MOST_BRANCHES)", "may_meet"),
    ],
    ("zones.py", BOUNDS): [(" + (high - low) / 2", "")],
    ("zones.py", CLAIMS): [
        ("[2 * np.pi] * powers.shape[1] + [1]", "[0] * powers.shape[1] + [1]"),
        ("np.full(len(some), 1 / top)", "np.zeros(len(some))"),
        ("cells[:, 1, :-1] = self.period if", "cells[:, 1, :-1] = 0.4 if"),
        ("np.concatenate([finished, cells])", "cells"),
    ],
    ("count.py", CLAIMS): [
        ("    total[1, rows] = np.inf\n", ""),
        ("(error < _MOST_ERROR) & ", ""),
        ("block.copies * ", ""),
    ],
    ("cover.py", CLAIMS): [
        ("self.zones += [detour", "_ = [detour"),
        ("(j, delays.centre[k], delays.scale[k])", "(j, 0, 0)"),
        ("self.whole and not self.counts.any()", "self.whole"),
        ("Claim(not tasks,", "Claim(True,"),
    ],
}


def is_caught(file, tests, old, new):
    with tempfile.TemporaryDirectory() as copy:
        shutil.copytree(ROOT / "solvers", copy, dirs_exist_ok=True)
        path = Path(copy) / CORE / file
        path.write_text(path.read_text().replace(old, new, 1))
        command = [sys.executable, "-m", "pytest", "-xq", "--timeout=60", f"tests/certify/{tests}"]
        environment = os.environ | {"PYTHONPATH": copy}
        return (
            subprocess.run(command, cwd=ROOT, env=environment, capture_output=True).returncode == 1
        )


def main(part=""):
    chosen = [
        (*key, *pair) for key, pairs in WEAKENINGS.items() for pair in pairs if part in key[0]
    ]
    missed = [row for row in chosen if not is_caught(*row)]
    for file, _, old, new in missed:
        print(f"not caught in {file}: {old!r} as {new!r}")
    print(f"{len(chosen) - len(missed)} of {len(chosen)} weakenings fail a test")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
