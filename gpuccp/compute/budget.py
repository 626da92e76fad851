"""How ``memory`` is shared out: what the libraries take, and what each use may have of the rest."""

from dataclasses import dataclass

LEAST_MEMORY = 100_000_000
SHARE_OF_FREE = 0.8  # is taken where the user sets no bound
SHARE_OF_DASK_LIMIT = 0.75  # Dask pauses a worker at 80 % of its limit
MEMORY_A_THREAD = 250_000_000  # of the bound, for each thread that reads headers. Its chunk takes a tenth of this.

# Bytes that are gone before any work is done.
INTERPRETER_BYTES = 70_000_000  # Python, its modules, and the passes over the headers
CUPY_BYTES = 200_000_000  # with its compiler and the driver
SCIPY_BYTES = 45_000_000  # its filters, transforms and solvers
DASK_BYTES = 30_000_000  # a worker's modules and queues
PROCESS_LIBRARY_BYTES = 100_000_000  # Matplotlib, SciPy and a figure, which ``process`` keeps from stage to stage

_LEAST_BESIDE_SCIPY = 10_000_000  # the least memory leaves nothing beside SciPy, but the work must still go on


@dataclass(frozen=True)
class Budget:
    """The bytes that one process has for its work. Each share is in bytes too."""

    size: int

    def less(self, taken: float) -> "Budget":
        return Budget(self.size - int(taken))

    def split(self, parts: int) -> "Budget":
        return Budget(self.size // parts)

    def beside_scipy(self) -> "Budget":
        return Budget(max(self.size - SCIPY_BYTES, _LEAST_BESIDE_SCIPY))

    def beside_arrays(self, held: int) -> "Budget":
        """What is left while so many bytes of whole arrays are held, with the room that they need around them."""
        return self.less(2 * held)

    # A pass through the kernels has these two.

    @property
    def traces(self) -> float:
        return 0.3 * self.size

    @property
    def output(self) -> float:
        """With the tables."""
        return 0.7 * self.size

    # A kernel that holds a batch divides the traces' share.

    @property
    def batch(self) -> float:
        return 0.8 * self.traces

    @property
    def piece_beside_batch(self) -> float:
        return self.traces - self.batch

    # What is kept before, between or after the passes.

    @property
    def whole_array(self) -> float:
        """An image or a map. The rest is left for making, writing and drawing it."""
        return 0.5 * self.size

    @property
    def gathers(self) -> float:
        """Those that a velocity analysis picks."""
        return 0.25 * self.size

    @property
    def sector_stacks(self) -> float:
        return 0.3 * self.size

    # An estimate that keeps something of every trace, as statics do.

    @property
    def trace_records(self) -> float:
        return 0.6 * self.size

    @property
    def spectra(self) -> float:
        """Of the traces, and as much again of their stack."""
        return 0.2 * self.size

    @property
    def cache(self) -> float:
        return 0.1 * self.size

    @property
    def block(self) -> float:
        """What is worked on at a time."""
        return 0.01 * self.size


@dataclass(frozen=True)
class DeviceBudget:
    """The free bytes of a GPU. They are infinite for a back end that uses the host's memory."""

    size: float

    @property
    def piece(self) -> float:
        """Two are in flight, each in several forms."""
        return self.size / 16

    @property
    def batch(self) -> float:
        return self.size / 4

    @property
    def output(self) -> float:
        return self.size * 3 / 8
