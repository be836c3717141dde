"""Any quantity against VGS, or against any other quantity."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from gmid import arguments, findings, quantities, text
from gmid.arguments import Floats
from gmid.errors import KeywordError, UnknownNameError, suggest
from gmid.models import printing, validity
from gmid.named_quantities import NamedQuantities, V
from gmid.quantities import INPUTS
from gmid.queries import bias, failures, other_branch
from gmid.queries.engine import Engine, Line, Plan
from gmid_kernels.tables.records import FINGERS, FIRST_OUTPUT, FOUND, STATUS, TARGET, WIDTH

_SETTINGS = ("L", "W", "nf", *bias.BIAS)
_PLAIN = frozenset({float, np.float64})


class Values(tuple[V, ...], NamedQuantities[V]):
    """Several results of one lookup. Unpack them, or read them as `r.ft` or `r["ft"]`."""

    _names: tuple[str, ...]

    @classmethod
    def of(cls, names: tuple[str, ...], values: Sequence[Any]) -> "Values[Any]":
        result = cls(values)
        result._names = names
        return result

    def keys(self) -> Iterator[str]:
        return iter(self._names)

    @overload  # type: ignore[override]
    def __getitem__(self, key: str | int) -> V: ...

    @overload
    def __getitem__(self, key: slice) -> tuple[V, ...]: ...

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        name = quantities.find(key).name
        if name not in self._names:
            raise UnknownNameError(f"{key!r} was not looked up. {suggest(key, self._names)}")
        return super().__getitem__(self._names.index(name))

    if not TYPE_CHECKING:  # a type checker then knows only the declared quantities

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_"):
                raise AttributeError(name)
            return self[name]

    def _repr_html_(self) -> str:
        arrays = {name: np.asarray(self[name]) for name in self._names}
        return text.html("", [text.html_table(printing.sweep_rows(arrays))])

    def __repr__(self) -> str:
        return f"Values({', '.join(f'{name}={self[name]!r}' for name in self._names)})"


class _Form(NamedTuple):
    """All that follows from the names in a call, whatever their values."""

    outputs: tuple[str, ...]
    keywords: tuple[str, ...]
    against: str
    plan: Plan
    rows: tuple[int, ...] | None
    """The input row of each keyword, where that is all there is to laying them out."""
    branched: bool
    """Whether the target may be met on another branch. The plan then ends with its witnesses."""
    limited: bool
    """Whether the data holds only at some points. The plan then has `INPUTS` after the outputs."""


class Lookups:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._defaults = bias.default_inputs(engine)
        self._form = functools.lru_cache(maxsize=256)(self._read_form)

    def _read_form(self, outputs: tuple[str, ...], given: tuple[str, ...]) -> _Form:
        engine = self._engine
        if not outputs:
            raise KeywordError('lookup needs a quantity to return, as in lookup("gm_id", ...).')
        outputs = tuple(map(engine.require, outputs))
        keywords = canonical_keywords("lookup", given, (*_SETTINGS, *quantities.NAMES))
        targets = [engine.require(name) for name in keywords if name not in _SETTINGS]
        if len(targets) != 1:
            raise KeywordError(
                "lookup needs vgs, or one quantity to solve it from, such as gm_id or ic"
                + (f". It got {' and '.join(targets)}; size solves several." if targets else ".")
            )
        if "L" not in keywords and len(engine.axes["L"]) > 1:
            raise KeywordError("lookup needs L. To solve for the length, use size.")
        rows = tuple(bias.ROWS.get(name, TARGET) for name in keywords)
        simple = not {"nf", "vgb", "vdb"} & set(keywords)
        simple &= "W" not in keywords or not (engine.one_width or engine.fingers != 1)
        limited = engine.saturation_only or validity.has_conditions(engine.contents.findings)
        limited &= not {*outputs, *targets} <= {*INPUTS}
        simple &= not limited
        simple &= not findings.doubts(engine.contents.findings, [*outputs, *targets])
        branched = other_branch.is_possible(engine, targets[0])
        asked = (*outputs, *INPUTS) if limited else outputs
        if branched:
            asked += other_branch.WITNESSES
        plan = engine.plan(asked, targets[0], Line(), True)
        plain_rows = rows if simple else None
        return _Form(outputs, keywords, targets[0], plan, plain_rows, branched, limited)

    def __call__(
        self, outputs: tuple[str, ...], given: Mapping[str, Any], diode: bool, errors: str
    ) -> tuple[tuple[str, ...], list[Any]]:
        """The outputs' names and their values."""
        form = self._form(outputs, tuple(given))
        if form.rows is not None and not diode and errors in ("raise", "nan"):
            # One plain point needs no checks: the kernel refuses all that they would.
            point = self._defaults.copy()
            for row, value in zip(form.rows, given.values()):  # noqa: B905
                if type(value) not in _PLAIN and not (type(value) is int and abs(value) < 2**63):
                    break
                point[row] = value
            else:
                inputs = np.array(point, np.float64).reshape(-1, 1)
                result = self._engine.run(form.plan, inputs).ravel().tolist()
                if result[STATUS] == FOUND:
                    if form.branched:
                        *result, vgs, current = result
                        witnesses = np.array([[vgs], [current]])
                        self._warn_of_branch(form, Line(), inputs, witnesses)
                    return form.outputs, result[FIRST_OUTPUT:]
        return form.outputs, self._general(form, given, diode, errors)

    def _warn_of_branch(self, form: _Form, line: Line, inputs: Floats, witnesses: Floats) -> None:
        engine = self._engine
        other_branch.note(
            engine, other_branch.explain(engine, form.against, line, inputs, *witnesses)
        )

    def _lay_out(
        self, form: _Form, values: Mapping[str, Floats], diode: bool
    ) -> tuple[tuple[int, ...], Floats, Line]:
        shape = arguments.common_shape(values)
        inputs, line = bias.lay_out(self._engine, values, shape, diode=diode)
        inputs[TARGET].reshape(shape)[...] = values[form.against]
        return shape, inputs, line

    def probe(
        self, names: Sequence[str], given: Mapping[str, Any], diode: bool
    ) -> dict[str, Floats]:
        form = self._form(tuple(names), tuple(given))
        values = dict(zip(form.keywords, map(np.asarray, given.values()), strict=True))
        shape, inputs, line = self._lay_out(form, values, diode)
        result = self._engine.ask(form.outputs, form.against, line, inputs, watch=False)
        result[:, result[STATUS] != FOUND] = np.nan
        return dict(zip(names, result[FIRST_OUTPUT:].reshape(len(names), *shape), strict=True))

    def _general(
        self, form: _Form, given: Mapping[str, Any], diode: bool, errors: str
    ) -> list[Any]:
        engine = self._engine
        values = bias.read_arguments(dict(zip(form.keywords, given.values(), strict=True)), errors)
        shape, inputs, line = self._lay_out(form, values, diode)
        result = engine.ask(form.plan.outputs, form.against, line, inputs, watch=True)
        failed = result[STATUS] != FOUND
        if failed.any():
            if errors == "raise":
                why = failures.explain(engine, form.against, line, inputs[:, np.argmax(failed)])
                raise failures.refusal(why, failed, shape)
            result[:, failed] = np.nan
        if form.branched:
            self._warn_of_branch(form, line, inputs, result[-2:])
            result = result[:-2]
        known: Sequence[findings.Finding] = engine.contents.findings
        if form.limited:
            result, rows = np.split(result, [-len(INPUTS)])
            solved = dict(zip(INPUTS, rows, strict=True))
            bias.warn_if_unsaturated(engine, solved)
            known = validity.findings_at(known, solved)
        findings.warn_of_doubts(engine.contents.title, known, [*form.outputs, form.against])
        bias.note_shared_junctions(engine, inputs[FINGERS])
        if "W" in values:
            bias.note_linear_scaling(engine, inputs[WIDTH] / inputs[FINGERS])
        return [row.reshape(shape) if shape else row.item() for row in result[FIRST_OUTPUT:]]


def canonical_keywords(
    function: str, given: Sequence[str], known: Sequence[str]
) -> tuple[str, ...]:
    """Each keyword as the quantity list spells it."""
    names = []
    for keyword in given:
        try:
            names.append(quantities.find(keyword).name)
        except UnknownNameError:
            arguments.refuse_unknown(function, [keyword], (*known, "errors", "diode"))
    if len(set(names)) < len(names):
        raise KeywordError(f"{function} got the same quantity twice, among {', '.join(given)}.")
    return tuple(names)
