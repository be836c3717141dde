"""The quantities as attributes, so that an editor can offer them and a type checker check them."""

from typing import Generic, TypeVar

V = TypeVar("V")


class NamedQuantities(Generic[V]):
    """Each is a float, or for a sweep an array. Any other ratio is read as `op["cgd_cdd"]`."""

    L: V
    """Drawn channel length, in m."""
    W: V
    """Drawn channel width, in m."""
    nf: V
    """Number of fingers."""
    vgs: V
    """Gate-source voltage, in V."""
    vds: V
    """Drain-source voltage, in V."""
    vsb: V
    """Source-bulk voltage, in V."""
    temp: V
    """Temperature, in °C."""
    vgb: V
    """Gate-bulk voltage, in V."""
    vdb: V
    """Drain-bulk voltage, in V."""
    id: V
    """Drain current, in A."""
    gm: V
    """Gate transconductance, in S."""
    gds: V
    """Output conductance, in S."""
    gmb: V
    """Bulk transconductance, in S."""
    vt: V
    """Threshold voltage, in V."""
    vdsat: V
    """Saturation voltage, in V."""
    ic: V
    """Inversion coefficient."""
    cgg: V
    """Total gate capacitance, in F."""
    cgs: V
    """Gate-source capacitance, in F."""
    cgd: V
    """Gate-drain capacitance, in F."""
    cdg: V
    """Drain-gate transcapacitance, in F."""
    csg: V
    """Source-gate transcapacitance, in F."""
    cdd: V
    """Total drain capacitance, in F."""
    css: V
    """Total source capacitance, in F."""
    sth: V
    """Thermal noise density of the drain current, in A²/Hz."""
    sfl: V
    """Flicker noise density of the drain current at 1 Hz, in A²/Hz."""
    cgb: V
    """Gate-bulk capacitance, in F."""
    gms: V
    """Source transconductance, in S."""
    ft: V
    """Transit frequency, gm/(2π Cgg), in Hz."""
    fom: V
    """Product of speed and efficiency, in Hz/V."""
    va: V
    """Early voltage, ID/gds, in V."""
    ron: V
    """Output resistance, 1/gds, in Ω."""
    vov: V
    """Overdrive, VGS − VT, in V."""
    vstar: V
    """2 ID/gm, in V."""
    gamma: V
    """Thermal noise excess factor, Sth/(4kT gm)."""
    fco: V
    """Flicker noise corner frequency, in Hz."""
    af: V
    """Exponent of frequency in the flicker noise."""
    vp: V
    """Pinch-off voltage, in V."""
    n: V
    """Slope factor."""
    ispec: V
    """Specific current, in A."""
    idb: V
    """Impact ionization current, in A."""
    tau: V
    """Non-quasi-static time constant, in s."""
    qs: V
    """Normalised charge at the source."""
    qd: V
    """Normalised charge at the drain."""
    cds: V
    """Drain-source transcapacitance, in F."""
    csd: V
    """Source-drain transcapacitance, in F."""
    igd: V
    """Gate-drain leakage current, in A."""
    igs: V
    """Gate-source leakage current, in A."""
    ig: V
    """Total gate leakage current, in A."""
    idvar: V
    """Variance of one device's current, by mismatch, in A²."""
    sigma_id: V
    """Relative standard deviation of one device's current."""
    sigma_vt: V
    """Standard deviation of one device's VGS at a given current, in V."""
    gm_id: V
    """Transconductance efficiency, in S/A."""
    gm_gds: V
    """Intrinsic gain."""
    id_w: V
    """Current density, in A/m."""
    gmb_gm: V
    """Body effect."""
    gm_w: V
    """Gate transconductance over drawn channel width, in S/m."""
    gm_cgg: V
    """Gate transconductance over total gate capacitance, in S/F."""
    gds_id: V
    """Output conductance over drain current, in S/A."""
    gds_w: V
    """Output conductance over drawn channel width, in S/m."""
    cgg_w: V
    """Total gate capacitance over drawn channel width, in F/m."""
    cdd_w: V
    """Total drain capacitance over drawn channel width, in F/m."""
    cgd_cgg: V
    """Gate-drain capacitance over total gate capacitance."""
    cdd_cgg: V
    """Total drain capacitance over total gate capacitance."""
