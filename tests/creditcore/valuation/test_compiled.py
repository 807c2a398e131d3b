"""The compiled loops against their plain twins."""

import os
import subprocess
import sys
import zipfile
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest

import creditcore
from creditcore.curves import ZeroCurve
from creditcore.valuation import (
    Collateral,
    Enforcement,
    LocalVolatility,
    SecuredLoan,
    longstaff_schwartz,
    repayment_schedule,
    trinomial_tree,
)
from creditcore.valuation._simulation import _Simulation


def random_loan(seed):
    rng = np.random.default_rng(seed)

    def one(*choices):
        return choices[rng.integers(len(choices))]

    kind = one("annuity", "bullet", "constant_principal", "rolled_up")
    return SecuredLoan(
        repayment_schedule(100, rng.uniform(0.3, 12), rng.uniform(0, 0.07), kind, one(1, 4, 12)),
        [Collateral(rng.uniform(60, 220), one(0.05, 0.12, 0.3, 0.6), one(0, 0.04), one(0, 20))],
        ZeroCurve([1, 10], rng.uniform(0, 0.05, 2)),
        Enforcement(one(0, 0.15), one(0, 1.5), one(0, 0.3, 1), one(0, 0.06)),
        prepayment_fee=one(None, 0, 0.02),
        early_default=one(True, True, False),
        decisions_per_year=one(1, 4),
    )


def assert_same(method, *arguments):
    found, wanted = method(*arguments, compiled=True), method(*arguments)
    assert astuple(found) == pytest.approx(astuple(wanted), rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("seed", range(40))
def test_the_figures_are_those_of_the_plain_methods(seed):
    assert_same(trinomial_tree, random_loan(seed), [10, 75, 300][seed % 3])
    assert_same(longstaff_schwartz, random_loan(seed), [101, 500, 2000][seed % 3], seed)


def test_ordinary_loans_are_not_handed_back_to_the_plain_regression():
    simulations = (_Simulation(random_loan(n), 2000, np.random.default_rng(n)) for n in range(40))
    assert sum(each.compiled_stops() is None for each in simulations) <= 2


@pytest.mark.parametrize("method", [trinomial_tree, longstaff_schwartz])
@pytest.mark.parametrize(
    "changes",
    [
        {"collateral": [Collateral(90, 0)]},
        {"collateral": [Collateral(90, 1e-7)]},
        {"collateral": [Collateral(90, 0.2, senior=30)], "enforcement": Enforcement(0.1, 2)},
        {"collateral": [Collateral(90, 0.95)]},
        {"collateral": [Collateral(0, 0.2)]},
        {"collateral": [Collateral(90, 0.2, senior=500)]},
        {"collateral": [Collateral(90, 0.2, 0, 0, LocalVolatility([0], [0.5, 1], [[2, 1]]))]},
        {"enforcement": Enforcement(cost=1)},
        {"defaulted": True, "enforcement": Enforcement(0.1, 1)},
    ],
)
def test_so_are_those_of_awkward_loans(method, changes):
    schedule = repayment_schedule(100, 4, 0.06, "annuity", 2)
    loan = SecuredLoan(schedule, [Collateral(90, 0.2)], ZeroCurve([1], [0.03]), prepayment_fee=0.01)
    assert_same(method, replace(loan, **changes), 400)


def test_the_normal_draws_are_numpys_and_leave_its_generator_in_step():
    from creditcore.valuation._compiled import normals

    assert normals.is_numpys_stream()
    own, plain = np.random.default_rng(5), np.random.default_rng(5)
    for count in (1, 7, 300_000):
        found = normals.standard_normal(own, count)
        np.testing.assert_allclose(found, plain.standard_normal(count), rtol=1e-12)
        assert own.bit_generator.state == plain.bit_generator.state
    assert np.abs(found).max() > 4  # the tail has its own method


def test_numba_loads_only_when_asked_for_and_needs_no_folder_to_write_to(tmp_path):
    root = Path(creditcore.__file__).parent
    with zipfile.ZipFile(tmp_path / "core.zip", "w") as archive:
        for file in root.rglob("*.py"):
            archive.write(file, file.relative_to(root.parent))
    (nowhere := tmp_path / "a file").touch()
    script = """
import sys
import creditcore.valuation as v
from creditcore.curves import flat_curve
loan = v.SecuredLoan(v.repayment_schedule(100, 2, 0.04), [v.Collateral(110, 0.2)], flat_curve(0))
plain = v.trinomial_tree(loan, 50).value
assert "core.zip" in v.__file__ and "numba" not in sys.modules
assert abs(v.trinomial_tree(loan, 50, compiled=True).value - plain) < 1e-9
assert "numba" in sys.modules
"""
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(nowhere))
    environment = os.environ | homes | {"PYTHONPATH": str(tmp_path / "core.zip")}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)


def test_a_volatility_whose_square_is_zero_goes_the_plain_way():
    loan = replace(random_loan(0), collateral=[Collateral(90, 1e-200)])
    assert _Simulation(loan, 100, np.random.default_rng(0)).compiled_stops() is None
