"""The record that a solve leaves, whether or not it ends in an answer."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ocp.collocation import Effort
from ocp.problem import Progress
from ocp.swarm import SwarmRun


@dataclass
class Journal:
    progress: Progress
    effort: Effort = field(default_factory=Effort)
    swarms: list[SwarmRun] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)  # seconds by stage

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.timings[stage] = self.timings.get(stage, 0.0) + time.perf_counter() - began
