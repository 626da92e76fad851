"""What a user says of how samples are corrected and placed in a CCP stack."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ... import defaults
from ...defaults import Binning, Method, Nmo, Polarity
from ...earth.layers import Column
from ...earth.nmo import require_stretch
from ...earth.reflectors import Reflectors
from ...earth.station_depths import SurveyModel
from ...errors import GpuccpError, require_choice
from ...survey.grid.fitting import Fractions
from .bin_sharing import BinShape


@dataclass(frozen=True)
class CcpRules:
    survey_model: SurveyModel | None
    binning: Binning = defaults.BINNING
    ratio: ArrayLike | None = None
    nmo: Nmo = defaults.NMO
    stretch_mute: float = defaults.STRETCH_MUTE
    polarity: Polarity = defaults.POLARITY
    method: Method = defaults.METHOD
    footprint: BinShape = field(default_factory=BinShape)
    _ranges: dict[bytes, Fractions] = field(default_factory=dict, init=False, repr=False, compare=False)  # by times

    def __post_init__(self) -> None:
        require_choice("nmo", self.nmo, Nmo)
        require_choice("polarity", self.polarity, Polarity)
        require_choice("method", self.method, Method)
        require_stretch(self.stretch_mute)
        if (
            self.method == "samples"
            and self.survey_model
            and (self.survey_model.is_blended or not self.survey_model.is_isotropic)
        ):
            raise GpuccpError(
                '`method="samples"` traces rays through one set of flat isotropic layers, between two fixed depths. '
                'Use `method="blocks"`.'
            )
        if self.survey_model is None and self.nmo != "none":
            raise GpuccpError("Moveout needs velocities. Give a `model`.")

    @property
    def column(self) -> Column | None:
        """The layers, or those at the middle of the places."""
        return None if self.survey_model is None else self.survey_model.middle

    @property
    def moveout_model(self) -> SurveyModel | None:
        """None if the traces are already corrected."""
        return None if self.nmo == "none" else self.survey_model

    @property
    def moveout_column(self) -> Column | None:
        """The same, unless the traces are already corrected."""
        return None if self.nmo == "none" else self.column

    @property
    def for_each_table(self) -> list["CcpRules"]:
        if self.survey_model is None:
            return [self]
        return [replace(self, survey_model=SurveyModel.of_column(column)) for column in self.survey_model.columns]

    def reflectors(self, times: np.ndarray) -> Reflectors:
        return Reflectors.for_binning(self.binning, self.column, self.ratio, times)

    def radii(self, times: np.ndarray) -> np.ndarray:
        return self.footprint.radii(self.reflectors, self.column, times)

    def fraction_range(self, times: np.ndarray) -> Fractions:
        """Remembered, since a stack asks three times and it may take a fan of rays for each table."""
        key = times.tobytes()
        if key not in self._ranges:
            lows, highs = zip(*(rules.reflectors(times).fraction_range for rules in self.for_each_table), strict=True)
            self._ranges[key] = min(lows), max(highs)
        return self._ranges[key]

    def notes(self, times: np.ndarray) -> dict[str, str]:
        ratio, binning, moveout = self.ratio, str(self.binning), str(self.nmo)
        if ratio is None and self.binning == "asymptotic" and self.column is not None:
            ratio = self.column.asymptotic_ratio(times[-1])
        if ratio is not None:
            binning += f", Vp/Vs {np.asarray(ratio).round(4).tolist()}"
        if self.nmo != "none":
            moveout += f", stretch mute {self.stretch_mute:g} %"
        sharing = self.footprint.notes(self.radii(times))
        return {"binning": binning, "moveout": moveout, "polarity": self.polarity, **sharing}
