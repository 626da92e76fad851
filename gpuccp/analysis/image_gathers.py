"""Common-image gathers in time: each class of offset is migrated on its own, at a few points.

With the right velocities and statics an event has one time in every class, whatever its dip. The classes share no
trace, so they share no random noise either.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..compute.arrays import evenly_spaced, to_host
from ..errors import EmptyOutput
from ..execution.executor import execute
from ..execution.machine import Machine
from ..imaging.time_migration.plan import CcspPlan
from ..io.headers import is_live, offsets_of
from ..survey.flow import Flow, headers_at

_SAMPLED_TRACES = 4096
_FARTHEST = 0.99  # a quantile of the offsets: a few stray long ones must not make every class wide


@dataclass(frozen=True, eq=False)
class OffsetSubsets:
    """A survey's live traces in classes of offset, from the nearest out. No class is empty."""

    flows: tuple[Flow, ...]
    offsets: np.ndarray  # the RMS of each class's, m

    @classmethod
    def of(cls, flow: Flow, count: int) -> "OffsetSubsets":
        """At most so many classes, of equal width."""
        headers = headers_at(flow, evenly_spaced(len(flow), _SAMPLED_TRACES))
        sampled = offsets_of(headers)[is_live(headers)]
        if not len(sampled):
            sampled = np.array(flow.geometry.offsets, float)
        edges = np.linspace(sampled.min(), np.quantile(sampled, _FARTHEST), count + 1)[1:-1]
        numbers = np.searchsorted(edges, sampled)

        def subset(number: int) -> Flow:
            def is_in_class(sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
                return np.searchsorted(edges, np.hypot(*(receivers - sources).T)) == number

            return flow.subset(is_in_class, f"offset class {number + 1}")

        subsets = {int(number): subset(number) for number in np.unique(numbers)}
        filled = [number for number, subset_flow in subsets.items() if len(subset_flow)]
        offsets = [np.sqrt(np.mean(sampled[numbers == number] ** 2)) for number in filled]
        return cls(tuple(subsets[number] for number in filled), np.array(offsets))

    @property
    def folds(self) -> np.ndarray:
        return np.array([len(flow) for flow in self.flows])

    def migrated(self, plan: CcspPlan, machine: Machine) -> np.ndarray:
        """(points, classes, samples), for a plan of a row of points. Every class has the same level of noise."""
        gathers = np.zeros((plan.shape[1], len(self.flows), plan.axis.samples), np.float32)
        for number, flow in enumerate(self.flows):
            with suppress(EmptyOutput):  # a far class may be wholly muted
                gathers[:, number] = to_host(execute(flow, plan, machine).data)[0] / np.sqrt(len(flow))
        return gathers
