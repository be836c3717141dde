"""A review as plain data in SI units, ready for JSON."""

from typing import Any

from gmid.arguments import Floats
from gmid.circuits.report import tables, verdict
from gmid.circuits.study.review import Review


def _extremes(values: Floats) -> dict[str, float]:
    return {"nominal": float(values[0]), "min": float(values.min()), "max": float(values.max())}


def _figure(review: Review, name: str) -> dict[str, Any]:
    data = {
        **_extremes(review.figures[name]),
        "worst_at": review.solution.at.one(review.worst(name)),
    }
    if name in review.sigmas:
        data["sigma"] = review.sigmas[name]
    if name in review.estimated:
        data["estimate"] = True
    if name in review.limits:
        margin = float(review.margins(name).min())
        data |= {
            "margin": margin,
            "met": margin >= 0,
            "measured_by": verdict.measured_by(review, name),
        }
    return data


def of(review: Review) -> dict[str, Any]:
    solution, circuit = review.solution, review.solution.circuit
    data = {
        "name": circuit.name,
        "meets_spec": review.meets_spec,
        "verdict": verdict.sentence(review),
        "stability": verdict.stability_data(review),
        "faults": review.faults,
        "warnings": review.warnings,
        "figures": {name: _figure(review, name) for name in review.figures},
        "nominal": solution.at.one(0),
        "conditions": len(solution.at),
        "nodes": {node: float(solution.levels[node][0]) for node in circuit.nodes},
        "devices": {
            t.name: {
                "device": t.device,
                "m": t.m,
                "nodes": t.nodes,
                **tables.device_values(review, t.name),
            }
            for t in circuit.transistors
        },
    }
    if circuit.kit_parts:
        data["parts"] = {
            p.name: {
                "device": p.device,
                "m": p.m,
                "nodes": p.nodes,
                **tables.part_values(review, p),
            }
            for p in circuit.kit_parts
        }
    if review.simulated:
        theirs = {name: _extremes(values) for name, values in review.simulated.figures.items()}
        for name, sigma in review.simulated.sigmas.items():
            theirs.setdefault(name, {})[
                "nominal" if review.measures[name].is_sigma else "sigma"
            ] = sigma
        data["simulated"] = theirs
    return data
