"""Conversion-point stacks of gated spectra: of all the traces, or of one station's."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...compute.budget import Budget
from ...compute.memory import in_words
from ...errors import GpuccpError
from ...signal.correlation import delay_factors
from ...signal.interpolation import lattice_corners
from .gates import GatedSpectra
from .long_wavelengths import Dips


class PartialStack(NamedTuple):
    """A stack of some traces, at the nodes that they reach."""

    nodes: np.ndarray
    values: np.ndarray


class SpectralStacker:
    """Each gate of each trace is shared among the nodes around its conversion point. Each gate has its own nodes.

    ``shifts`` are still to be applied to the spectra, as (traces, gates). ``weights`` are the traces', and
    ``gate_gains`` scale the gates.
    """

    def __init__(self, spectra: GatedSpectra, points: np.ndarray, bin: float, budget: Budget) -> None:
        self.spectra = spectra
        self.shifts = np.zeros(points.shape[:2], np.float32)
        self.weights = np.ones(len(points), np.float32)
        self.gate_gains = np.ones(spectra.gates, np.float32)

        cells = (points / bin).astype(np.float32)
        first_cell = np.floor(cells.min(axis=(0, 1)))
        cells -= first_cell
        shape = cells.max(axis=(0, 1)).astype(int) + 2
        corners = lattice_corners(np.moveaxis(cells, -1, 0), shape.tolist(), np.float32)
        first_keys = corners[0].nodes + shape.prod() * np.arange(spectra.gates)
        to_corners = [corner.nodes[0, 0] - corners[0].nodes[0, 0] for corner in corners]
        #: This and ``nodes`` are (traces, gates, corners).
        self.shares = np.stack([corner.weights for corner in corners], axis=-1)
        del corners
        cell_keys, cell = np.unique(first_keys, return_inverse=True)
        keys, node = np.unique(cell_keys[:, None] + to_corners, return_inverse=True)
        self.count = len(keys)
        self._keys, self._shape, self._bin, self._corner = keys, tuple(shape), bin, bin * first_cell
        self._gate_of_node = keys // shape.prod()
        self.nodes = node.reshape(len(cell_keys), -1).astype(np.int32)[cell.reshape(first_keys.shape)]
        size = 8 * self.count * len(spectra.omega)
        if size > budget.spectra:
            raise GpuccpError(
                f"Statics need a stack of {in_words(size)} in bins of {bin:g} m, too large for the memory. "
                "Raise `memory`, or use a larger `bin` or a shorter `window`."
            )

    def shifted(self, traces: np.ndarray) -> np.ndarray:
        factors = delay_factors(self.spectra.omega, self.shifts[traces])
        factors *= self.gate_gains[:, None]
        return self.spectra.read(traces) * factors

    def sharing(self, traces: np.ndarray, nodes: np.ndarray | None = None) -> csr_array:
        """The matrix from nodes to these traces' gates: from all nodes, or from just these sorted ones."""
        own, shares = self.nodes[traces].ravel(), self.shares[traces]
        columns = own if nodes is None else np.searchsorted(nodes, own)
        starts = np.arange(0, shares.size + 1, shares.shape[-1])
        shape = (len(starts) - 1, self.count if nodes is None else len(nodes))
        return csr_array((shares.ravel(), columns, starts), shape)

    def partial(self, traces: np.ndarray) -> PartialStack:
        nodes = np.unique(self.nodes[traces])
        values = np.zeros((len(nodes), len(self.spectra.omega)), np.complex64)
        for some in self.spectra.in_blocks(traces):
            weighted = self.shifted(some) * self.weights[some, None, None]
            values += self.sharing(some, nodes).T @ weighted.reshape(-1, values.shape[1])
        return PartialStack(nodes, values)

    def whole(self) -> np.ndarray:
        """(nodes, frequencies)."""
        stack = np.zeros((self.count, len(self.spectra.omega)), np.complex64)
        for traces in self.spectra.in_blocks():
            nodes, values = self.partial(traces)
            stack[nodes] += values
        return stack

    def fold(self) -> np.ndarray:
        """The weight of the live gates at each node."""
        live = self.weights[:, None] * (self.spectra.energy > 0)
        return np.bincount(self.nodes.ravel(), (self.shares * live[..., None]).ravel(), self.count)

    def power(self) -> np.ndarray:
        """Of the whole stack, at each frequency."""
        return (np.abs(self.whole()) ** 2).sum(axis=0, dtype=float)

    def dips(self) -> list[Dips]:
        """Along each axis of the stack, from the turn of phase between neighbouring nodes."""
        stack, period = self.whole(), self.spectra.band.period
        index = np.column_stack(np.unravel_index(self._keys % np.prod(self._shape), self._shape))
        found = []
        for axis, step in enumerate(np.eye(len(self._shape), dtype=int)):
            wanted = self._keys + np.ravel_multi_index(step, self._shape)
            beside = np.minimum(np.searchsorted(self._keys, wanted), self.count - 1)
            nodes = np.flatnonzero((self._keys[beside] == wanted) & (index[:, axis] + 1 < self._shape[axis]))
            products = np.einsum("nf,nf->n", stack[nodes], stack[beside[nodes]].conj())
            places = self._corner + self._bin * (index[nodes] + step / 2)
            slopes = np.angle(products) / (2 * np.pi) * period / self._bin
            found.append(Dips(places, slopes, np.abs(products).astype(float), self._gate_of_node[nodes]))
        return found

    def favour_coherent_gates(self) -> None:
        """Weight each gate by the share of its power that the traces of a bin have in common."""
        self.gate_gains[:] = 1
        gates = self.spectra.gates
        power = np.bincount(self._gate_of_node, (np.abs(self.whole()) ** 2).sum(axis=1), gates)
        own = (self._own_weight() * self.spectra.energy).sum(axis=0)
        amplitude = self.shares * (self.weights[:, None] * np.sqrt(self.spectra.energy))[..., None]
        if_alike = np.bincount(self._gate_of_node, np.bincount(self.nodes.ravel(), amplitude.ravel()) ** 2, gates)
        coherence = np.maximum(power - own, 0) / np.maximum(if_alike - own, np.finfo(np.float32).tiny)
        if coherence.any():
            self.gate_gains[:] = np.sqrt(coherence / coherence.max())

    def _own_weight(self) -> np.ndarray:
        """(traces, gates): the weight with which each one's own power enters the stack's."""
        return (self.shares**2).sum(axis=2) * (self.spectra.energy > 0) * self.weights[:, None] ** 2

    def signal_power(self) -> np.ndarray:
        """At each frequency, the mean product of two traces in one bin, scaled as the spectra's own power is."""
        own_weight = self._own_weight()
        own = np.zeros(len(self.spectra.omega))
        for traces in self.spectra.in_blocks():
            own += np.tensordot(own_weight[traces], np.abs(self.spectra.read(traces)) ** 2)
        pairs = max((self.fold() ** 2).sum() - own_weight.sum(), 1.0)
        return (self.power() - own) * np.count_nonzero(self.spectra.energy) / pairs
