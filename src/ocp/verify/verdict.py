"""All that the checks find out about one extremal."""

from dataclasses import dataclass

from ocp.collocation import Extremal
from ocp.problem import Problem, Scales
from ocp.simulation import Replay, replay
from ocp.verify.accuracy import accuracy_findings
from ocp.verify.arcs import Arc, Junction, find_arcs
from ocp.verify.check import Finding
from ocp.verify.evidence import Evidence
from ocp.verify.pontryagin import pontryagin_findings

DEFAULT_ACCURACY = 1e-6  # what an answer is held to when refinement is off


@dataclass(frozen=True, eq=False)
class Verdict:
    evidence: Evidence
    replay: Replay
    arcs: list[tuple[Arc, ...]]
    junctions: list[Junction]
    findings: dict[str, Finding]

    @property
    def extremal(self) -> Extremal:
        return self.evidence.extremal

    @property
    def worst(self) -> float:
        """The largest ratio of a check's value to its limit: at most 1 when the extremal is verified."""
        return max(finding.ratio for finding in self.findings.values())


def verify(problem: Problem, extremal: Extremal, typical: Scales, accuracy: float) -> Verdict:
    scales = Scales.along(problem, extremal.state, extremal.control, typical)
    evidence = Evidence.of(problem.rounded(extremal.widths), extremal, scales)
    played = replay(problem, extremal.decision, scales, accuracy)
    arcs, junctions = find_arcs(evidence)
    findings = accuracy_findings(evidence, played, accuracy) | pontryagin_findings(evidence, arcs, accuracy)
    return Verdict(evidence, played, arcs, junctions, findings)
