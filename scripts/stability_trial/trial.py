"""Compare gmid's verdict on stability with ngspice's transient, on random amplifiers.

None that oscillates in ngspice may pass in gmid, and at most 2 % of the others may be condemned.
"""

import argparse
import json
import math
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import gmid
from stability_trial import transient
from stability_trial.amplifiers import PROCESSES, TOPOLOGIES, Case, draw

MOST_CONDEMNED = 0.02
MOST_REDRAWS = 50
NO_BIAS = "finds no bias"


class Outcome(NamedTuple):
    """Both verdicts on a case."""

    name: str
    case: Case
    redraws: int
    ngspice: transient.Verdict
    objection: str
    """Why gmid condemns it. Empty if it passes."""

    @property
    def wrongly_passed(self) -> bool:
        return self.ngspice.oscillates and not self.objection

    @property
    def wrongly_condemned(self) -> bool:
        return not self.ngspice.oscillates and bool(self.objection)


def _simulated(seed: int, number: int, record: Path) -> tuple[Case, int, transient.Verdict]:
    """The first draw that amplifies, the count of those before it, and ngspice's verdict."""
    if record.exists():
        kept = json.loads(record.read_text())
        case = draw(seed, number, kept["redraws"])
        if kept["case"] == repr(case):
            return case, kept["redraws"], transient.Verdict(kept["oscillates"], kept["evidence"])
    for redraws in range(MOST_REDRAWS):
        if transient.amplifies(case := draw(seed, number, redraws)):
            verdict = transient.judge(case)
            kept = {**verdict._asdict(), "redraws": redraws, "case": repr(case)}
            record.write_text(json.dumps(kept, indent=2) + "\n")
            return case, redraws, verdict
    raise transient.SimulationError(f"No draw of case {number} amplifies.")


def _objection(specification: Path) -> str:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gmid.errors.GmidWarning)
            analysis = gmid.circuits.analyse(specification)
    except gmid.errors.OutOfRangeError:
        return NO_BIAS
    if analysis.meets_spec:
        return ""
    if math.isnan(frequency := analysis.oscillations[0]):
        return f"says: {' '.join(analysis.faults)}"
    return f"finds a growing pole at {frequency:.3g} Hz"


def run_case(seed: int, number: int, folder: Path) -> Outcome:
    """Judge a case both ways. Its files go in `folder`, where ngspice's verdict may already be."""
    stem = folder / f"case{number:03}"
    case, redraws, verdict = _simulated(seed, number, stem.with_suffix(".json"))
    stem.with_suffix(".spice").write_text(case.subcircuit)
    stem.with_suffix(".toml").write_text(case.specification(f"{stem.name}.spice"))
    return Outcome(stem.name, case, redraws, verdict, _objection(stem.with_suffix(".toml")))


def meets_requirement(outcomes: Sequence[Outcome]) -> bool:
    stable = sum(not outcome.ngspice.oscillates for outcome in outcomes)
    condemned = sum(outcome.wrongly_condemned for outcome in outcomes)
    return condemned <= MOST_CONDEMNED * stable and not any(o.wrongly_passed for o in outcomes)


def _row(kit: str, topology: str, outcomes: Sequence[Outcome]) -> str:
    return (
        f"{kit:12}{topology:14}{len(outcomes):6}{sum(o.ngspice.oscillates for o in outcomes):13}"
        f"{sum(o.wrongly_passed for o in outcomes):16}"
        f"{sum(o.wrongly_condemned for o in outcomes):19}"
    )


def report(outcomes: Sequence[Outcome]) -> str:
    """A table by kit and topology, and then each disagreement."""
    lines = [f"{'Kit':12}{'Topology':14} Cases  Oscillating  Wrongly passed  Wrongly condemned"]
    for kit in PROCESSES:
        for topology in TOPOLOGIES:
            group = [o for o in outcomes if (o.case.kit, o.case.topology) == (kit, topology)]
            lines.append(_row(kit, topology, group))
    unbiased = [o.name for o in outcomes if o.objection == NO_BIAS]
    lines += [
        _row("All", "", outcomes),
        "",
        f"Redrawn, since they did not amplify in ngspice: {sum(o.redraws for o in outcomes)}",
        f"Condemned because gmid {NO_BIAS}: {', '.join(unbiased) or 'none'}",
    ]
    lines += [
        f"{o.name} ({o.case.topology}, {o.case.kit}): gmid {o.objection or 'passes it'}; "
        f"ngspice: {o.ngspice.evidence}"
        for o in outcomes
        if o.wrongly_passed or o.wrongly_condemned
    ]
    lines.append(f"The requirement is {'met' if meets_requirement(outcomes) else 'not met'}.")
    return "\n".join(lines)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("stability_trial", description=__doc__)
    parser.add_argument("--count", type=int, default=360, help="how many amplifiers")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="keep the cases, and reuse ngspice's verdicts"
    )
    options = parser.parse_args(arguments)
    if options.count < 1 or options.seed < 0:
        parser.error("--count must be positive, and --seed not negative")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        outcomes = [run_case(options.seed, number, folder) for number in range(options.count)]
    print(report(outcomes))
    return 0 if meets_requirement(outcomes) else 1
