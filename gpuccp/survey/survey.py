"""A prestack survey: traces with their positions, from files or arrays."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import GpuccpError
from ..io.output import PathLike
from ..wrappers import Wrapper, unwrapped, wrapped
from .ensembles import Ensembles
from .flow import Flow
from .geometry.layout import Layout, listed_positions
from .geometry.positions import Positions
from .geometry.stations import StationKind
from .pieces import Arrays, as_array
from .steps.function import UserFunction, UserGatherFunction
from .steps.selection import Selection

_PIECE = 1024  # traces


class Survey(Wrapper[Flow]):
    """Prestack traces in any order. :func:`read` makes one from files.

    ``survey[10:20]``, ``survey[mask]`` and ``survey[indices]`` are surveys of those traces, chosen as NumPy
    chooses rows. Like :meth:`map`, they read nothing and copy nothing until traces are needed.

    Parameters
    ----------
    data
        NumPy or CuPy array of shape (traces, samples). It is not copied.
    sources, receivers
        One (x, y) per trace in metres, or one x per trace for a line along the x axis.
    dt
        The sample interval, in seconds.
    delay
        The time of the first sample, in seconds: one number, or one per trace.
    skip_bad
        As for :func:`read`.
    source_elevations, receiver_elevations, datum
        As for :class:`Layout`.
    """

    __iter__ = None  # a survey of each single trace would be very slow, and nobody's wish

    def __init__(
        self,
        data: Any,
        sources: ArrayLike,
        receivers: ArrayLike,
        *,
        dt: float,
        delay: ArrayLike = 0.0,
        skip_bad: bool = False,
        source_elevations: ArrayLike | None = None,
        receiver_elevations: ArrayLike | None = None,
        datum: float | None = None,
    ) -> None:
        layout = Layout(
            sources,
            receivers,
            source_elevations=source_elevations,
            receiver_elevations=receiver_elevations,
            datum=datum,
        )
        positions = listed_positions(layout)
        super().__init__(Flow.of([Arrays(data, positions, dt, delay)], skip_bad=skip_bad, datum=positions.datum))

    def __len__(self) -> int:
        return len(self._inner)

    def __repr__(self) -> str:
        return f"<Survey of {self.traces:,} traces, {self.samples} samples at {self.dt * 1e3:g} ms: {self.name}>"

    def __getitem__(self, key: slice | ArrayLike) -> "Survey":
        return survey_for(self._inner.then(Selection.by_index(key, len(self))))

    def ensembles(self, by: StationKind) -> Iterator["Survey"]:
        """Each source's gather, or each receiver's, whatever the order of the traces and however many files hold them.

        Only the headers are read. A gather's samples are read when it is used, as by :meth:`load`.

        Parameters
        ----------
        by
            ``"source"`` or ``"receiver"``. Stations are told apart by position, so a repeated shot joins the first.

        Returns
        -------
        iterator of Survey
            In order of the stations' x, and then y. Each has its traces in the order of the files, without any
            that are skipped.
        """
        return map(survey_for, Ensembles(self._inner, by))

    def map(
        self, function: Callable[..., Any], *, with_positions: bool = False, by: StationKind | None = None
    ) -> "Survey":
        """A survey whose samples go through a function of yours, a piece at a time, whenever they are read.

        Parameters
        ----------
        function
            Takes float32 of shape (traces, samples), which it may change, and returns an array of that shape.
            A survey of CuPy arrays gives and takes CuPy arrays.
        with_positions
            Call ``function(data, sources, receivers)``, with each trace's (x, y) in metres.
        by
            With ``"source"`` or ``"receiver"``, each call has one whole gather, as :meth:`ensembles` gives it.
            Otherwise, which traces come together depends on the memory and the job, so treat each on its own.
        """
        if not callable(function):
            raise GpuccpError(f"map takes a function of (traces, samples), not {type(function).__name__}.")
        step = UserFunction(function, with_positions)
        if by is None:
            return survey_for(self._inner.then(step))
        return survey_for(self._inner.then(UserGatherFunction(step, Ensembles(self._inner, by))))

    @property
    def name(self) -> str:
        """What messages call it."""
        return self._inner.name

    @property
    def traces(self) -> int:
        """How many traces it has."""
        return len(self._inner)

    @property
    def samples(self) -> int:
        """How many samples each trace has."""
        return self._inner.samples

    @property
    def dt(self) -> float:
        """The sample interval, in seconds."""
        return self._inner.dt

    @property
    def delay(self) -> float:
        """The time of the earliest first sample, in seconds."""
        return self._inner.delay

    @property
    def sources(self) -> np.ndarray:
        """The (x, y) of each trace's source, in metres."""
        return self._inner.column("source")

    @property
    def receivers(self) -> np.ndarray:
        """The (x, y) of each trace's receiver, in metres."""
        return self._inner.column("receiver")

    @property
    def source_elevations(self) -> np.ndarray | None:
        """The elevation of each trace's source, in metres; None unless elevations are in use."""
        return self._inner.elevations_in_use("source")

    @property
    def receiver_elevations(self) -> np.ndarray | None:
        """Likewise, of its receiver."""
        return self._inner.elevations_in_use("receiver")

    @property
    def datum(self) -> float | None:
        """The datum's elevation in metres, if one was given."""
        return None if self._inner.datum is None else self._inner.datum.elevation

    def load(self) -> np.ndarray:
        """Read every trace, skipped or not, as float32 of shape (traces, samples). Statics are not applied."""
        data = np.empty((self.traces, self.samples), np.float32)
        for piece in self._inner.pieces(_PIECE):
            data[as_array(piece.places)] = piece.decoded()
        return data

    def write(self, path: PathLike, *, ibm: bool = False) -> None:
        """Write the survey as SEG-Y, in IEEE floats or, with ``ibm``, IBM floats. Statics go into the start times.

        Traces from files keep their headers, but for the words that have changed. Skipped ones are marked dead.
        """
        from .writing import write_survey

        write_survey(self._inner, path, ibm=ibm)


def survey_for(flow: Flow) -> Survey:
    return wrapped(Survey, flow)


def flow_of(survey: Survey) -> Flow:
    return unwrapped(survey)


def positions_of(traces: Survey | Layout) -> Positions:
    """A layout's arrays may have been changed since it was last used, so it is measured anew for each job."""
    if isinstance(traces, Wrapper):
        return unwrapped(traces)
    return listed_positions(traces)
