"""A quick part of `scripts/stability_trial`: gmid's verdict against ngspice's transient."""

import pytest

from stability_trial import amplifiers, transient, trial

SEED = 0
# One of each kit and topology, and some whose inner loop oscillates far above their GBW.
NUMBERS = (*range(12), 21, 46, 143, 342)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("trial")


@pytest.fixture(scope="module")
def outcomes(kits, ngspice, folder):
    return [trial.run_case(SEED, number, folder) for number in NUMBERS]


@pytest.mark.parametrize("kit", amplifiers.PROCESSES)
def test_each_kit_has_both_oscillating_and_stable_cases(outcomes, kit):
    assert {o.ngspice.oscillates for o in outcomes if o.case.kit == kit} == {True, False}


def test_gmid_condemns_just_those_that_oscillate_in_ngspice(outcomes):
    condemned = [o.name for o in outcomes if o.objection]
    assert condemned == [o.name for o in outcomes if o.ngspice.oscillates], trial.report(outcomes)


def test_a_rerun_reuses_the_kept_verdicts(outcomes, folder, monkeypatch, capsys):
    monkeypatch.delattr(transient, "judge")
    assert trial.main(["--count=3", f"--seed={SEED}", f"--keep={folder}"]) == 0
    assert capsys.readouterr().out == trial.report(outcomes[:3]) + "\n"


def test_one_wrong_pass_fails_the_trial_and_so_do_over_two_percent_condemned(outcomes):
    stable = outcomes[0]._replace(ngspice=transient.Verdict(False, "decays"), objection="")
    passed = stable._replace(ngspice=transient.Verdict(True, "grows"))
    condemned = stable._replace(objection=trial.NO_BIAS)
    assert trial.meets_requirement([condemned] + [stable] * 49)
    assert not trial.meets_requirement([condemned] + [stable] * 48)
    assert not trial.meets_requirement([passed] + [stable] * 1000)
