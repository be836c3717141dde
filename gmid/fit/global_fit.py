"""Fit EKV 2.6: one card if that follows the device, and else bins that meet without a step."""

from collections.abc import Mapping
from typing import Any

from gmid.errors import warn
from gmid.fit import accuracy, fluctuations, plan, result, slopes, unknowns
from gmid.fit import bins as binning
from gmid.fit.measurements import Measurements
from gmid.fit.nodes import Field
from gmid.fit.one_card import Log, OneCard
from gmid.fit.plan import Plan
from gmid.fit.readers.gather import Data
from gmid.fit.result import Fit
from gmid.fit.search import Unknown, Values
from gmid.keywords import suggesting
from gmid.models.base import Model
from gmid.models.ekv26 import binned

Fixed = Mapping[str, float | str]

_UNSEEN = "too little effect of its own on this data"


@suggesting
def ekv26(
    data: Data, *, tox: float | str | None = None, fixed: Fixed | None = None, bins: bool = True
) -> Fit:
    """Fit an EKV 2.6 card to all that the data has: currents, charges, noise and mismatch.

    Args:
        data: What `read` takes or returns.
        tox: The electrical thickness of the gate oxide, in m. Data without capacitances needs it.
        fixed: Parameters that you know, such as `{"xj": "0.15u"}`, with a card's units and signs.
        bins: Whether the card may be binned by size, where one card cannot follow the device.

    Returns:
        The model, with its error in each quantity and region. A poor fit warns.

    Raises:
        InputError: If the data is too little, or the card ends over 40 % off in ID.

    Example:
        >>> data = gmid.fit.read("generic180:nmos", W="5u", temp=27)
        >>> round(gmid.fit.ekv26(data).fitted["vto"], 2)
        0.45
    """
    return fit(data, tox, fixed or {}, bins=bins)[0]


def fit(
    source: Any, tox: float | str | None, fixed: Fixed, *, bins: bool, like: Field | None = None
) -> tuple[Fit, Field | None]:
    """With its bins, if it has any. They are a good start, as `like`, for another corner."""
    data = slopes.with_slopes(result.enough(source))
    own = plan.make(data, tox, fixed)
    if not unknowns.shows_gds(data):
        warn(
            "The data has fewer than two values of VDS from 0.25 V, so the card's gds and gain "
            "are unknown. Add a sweep of VDS."
        )
    if like is not None:
        free = _free_in_bins(own)
        free = unknowns.only(free, free.keys() - {*binning.LAWS_OF_SIZE})
        return _of_bins(data, own, binning.refit(data, like, free, own.wanted), {})
    card = OneCard(data, own.defaults, own.free, own.wanted)
    single, field = unknowns.model_of(card.best.values, data.polarity), None
    if bins and unknowns.count_apart(data, "L") > 1 and not accuracy.follows(single, data):
        field = binning.fit(data, card.best.values, _free_in_bins(own), own.wanted)
    if field:
        return _of_bins(data, own, field, card.log)
    return _of_one_card(data, own, card), None


def _free_in_bins(own: Plan) -> dict[str, Unknown]:
    """With XJ, which shapes gds against VDS."""
    more = {} if "xj" in own.held else {"xj": Unknown(0, 1, 1)}
    return unknowns.in_bins(own.free | more)


def _with_fluctuations(data: Measurements, own: Plan, card: fluctuations.Card) -> Values:
    found = fluctuations.flicker_noise(data, card) | fluctuations.mismatch(data, card)
    return {name: value for name, value in found.items() if name not in own.held}


def _of_one_card(data: Measurements, own: Plan, card: OneCard) -> Fit:
    values, unseen = card.simplified()
    if not any(values[name] for name in ("rsh", "cj", "cjsw")) and "hdif" not in own.held:
        values["hdif"] = 0.0
    more = _with_fluctuations(data, own, lambda new: unknowns.model_of(values | new, data.polarity))
    free = unknowns.only(own.free, own.free.keys() - {*unseen})
    return result.conclude(
        _limited(unknowns.model_of(values | more, data.polarity), data),
        data,
        fitted={name: values[name] for name in free} | more,
        kept=dict.fromkeys(unseen, _UNSEEN) | own.kept,
        at_bounds=[name for name, unknown in free.items() if unknown.at_bound(values[name])],
        steps=card.log,
    )


def _of_bins(data: Measurements, own: Plan, quiet: Field, log: Log) -> tuple[Fit, Field]:
    """`quiet` has no flicker noise or mismatch yet."""

    def card(new: Values) -> Model:
        return quiet._replace(shared=quiet.shared | new).model(data.polarity)

    more = _with_fluctuations(data, own, card)
    field = quiet._replace(shared=quiet.shared | more)
    if "kf" in more:
        field = binning.with_flicker_noise(data, field)
    if more.get("avto") and "akp" in more:
        avto = fluctuations.avto_at(field.nodes, data, card, more)
        shared, graded = {"avto": float(avto[-1, -1])}, {"avto": avto}
        field = Field(field.nodes, field.shared | shared, field.graded | graded)
    free = _free_in_bins(own)
    replaced = [name for name in binning.LAWS_OF_SIZE if name not in own.held]
    kept = {name: why for name, why in own.kept.items() if name not in free}
    found = result.conclude(
        field.on(field.nodes.without_limit()).model(data.polarity),
        data,
        fitted={name: field.shared[name] for name in (*free, *more) if name not in replaced},
        kept=kept | dict.fromkeys(replaced, "the bins take its place"),
        at_bounds=[],
        steps=log,
        bin_edges={"L": field.nodes.lengths.tolist(), "W": field.nodes.widths.tolist()},
    )
    return found, quiet


def _limited(model: Model, data: Measurements) -> Model:
    """With LMIN and WMIN, since short- and narrow-channel terms extrapolate wildly."""
    limits = {"lmin": float(f"{data['L'].min():.10g}")}
    if unknowns.count_apart(data, "W") > 1:
        limits["wmin"] = float(f"{data['W'].min():.10g}")
    return binned.join(model.name, model.polarity, {1: (model, limits)})
