"""The next mesh: finer where the checks fail, with breaks on the junctions."""

from dataclasses import replace

import numpy as np

from ocp.collocation import Mesh, Scheme
from ocp.problem import Array
from ocp.verify import Verdict
from ocp.verify.arcs import BOUNDS

_FIRST_INTERVALS = 20
_MOST_PIECES = 6  # that one interval is cut into at a time
_PER_ARC = 3  # more than a smeared switch covers, so that a short singular arc is not taken for one


def next_mesh(verdict: Verdict, scheme: Scheme, movable: bool) -> Mesh:
    """With `movable`, the NLP places each jump itself, the control held on its bound beside it."""
    problem, extremal = verdict.evidence.problem, verdict.extremal
    breaks, counts = extremal.state.breaks, _pieces(verdict, scheme)
    kept = ~extremal.mesh.collapsed(breaks)
    edges = np.append(breaks[:-1][kept], breaks[-1])
    edges[0] = 0
    if extremal.mesh.periods is not None:
        return Mesh.graded(problem, scheme, edges, counts[kept], 0)

    jumps = [junction for junction in verdict.junctions if junction.jump and movable]
    corners = [junction.time for junction in verdict.junctions if junction not in jumps]
    mesh = Mesh.graded(problem, scheme, edges, counts[kept], 1, [jump.time for jump in jumps], corners, _PER_ARC)

    # Regular and constrained arcs are smooth, and get polynomials. A singular arc keeps straight lines:
    # with more freedom its control would chatter, trading on the quadrature's error.
    middles, degrees, pins = (mesh.breaks[:-1] + mesh.breaks[1:]) / 2, mesh.degrees.copy(), mesh.pins.copy()
    for j, arcs in enumerate(verdict.arcs):
        for arc in arcs:
            if arc.kind in ("interior", "constrained"):
                degrees[(middles > arc.start) & (middles < arc.end), j] = scheme.control_degree
    for jump in jumps:
        place = int(np.abs(mesh.breaks - jump.time).argmin())
        for interval, kind in ((place - 1, jump.before), (place, jump.after)):
            if kind in BOUNDS and 0 <= interval < len(mesh):
                pins[interval, jump.control] = 1 if kind == "max" else -1
    return replace(mesh, degrees=degrees, pins=pins)


def on_junctions(verdict: Verdict) -> bool:
    """Whether every junction lies on a break, and no arc that the mesh planned for has vanished."""
    breaks = verdict.extremal.state.breaks
    for junction in verdict.junctions:
        k = int(np.clip(np.searchsorted(breaks, junction.time), 1, len(breaks) - 1))
        share = (junction.time - breaks[k - 1]) / (breaks[k] - breaks[k - 1])
        if min(share, 1 - share) > (1e-6 if junction.jump else 0.05):
            return False
    return not verdict.extremal.mesh.collapsed(breaks).any()


def _pieces(verdict: Verdict, scheme: Scheme) -> Array:
    """How many intervals each present one should become."""
    mesh = verdict.extremal.mesh
    if mesh.scheme is not scheme:
        # A scheme of higher order starts with fewer intervals: half spread evenly, half by the error.
        need = np.nan_to_num(verdict.findings["error_estimate"].blame, posinf=0) ** (1 / 3) + 1e-30
        return _FIRST_INTERVALS / 2 * (1 / len(mesh) + need / need.sum())
    excess = np.zeros(len(mesh))
    for finding in verdict.findings.values():
        if finding.ratio > 1:
            blame = np.nan_to_num(finding.blame, nan=1e30, posinf=1e30) + 1e-300
            excess = np.maximum(excess, 3 * min(finding.ratio, 1e4) * blame / blame.max())
    # Errors fall like h^6 where all is smooth, and more slowly elsewhere.
    return np.where(excess > 1, np.clip(np.ceil(excess**0.2), 2, _MOST_PIECES), 1)
