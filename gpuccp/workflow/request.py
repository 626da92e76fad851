"""What the user asked for, checked before any work."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from .. import defaults
from ..analysis.orientation.estimate import require_reference_sign
from ..analysis.statics.estimate import window_of
from ..defaults import Wave
from ..earth.model import VelocityModel, as_earth, earth_of
from ..earth.writing import model_table
from ..errors import GpuccpError, require_lengths
from ..execution.fingerprint import digest_of, input_digest
from ..imaging.ccp.rules import CcpRules
from ..imaging.ccp.stack import stack_grid
from ..imaging.elevations import survey_model_for
from ..imaging.places import spaced_places
from ..imaging.time_axis import TimeAxis
from ..imaging.time_migration.rules import CcspRules, require_in_scale
from ..imaging.waves import with_sea_level
from ..imaging.writing import Preview, require_writable
from ..survey.flow import Flow
from ..survey.geometry.positions import Datum
from ..survey.grid.fitting import GridRequest
from ..survey.reading import condition, read
from ..survey.steps.rotation import OTHER, rotation_in
from ..survey.steps.selection import OneComponent
from ..survey.survey import Survey, flow_of, survey_for

#: Steps that are never chosen. The others are chosen for the traces as these leave them.
SHAPING = ("resample", "signature", "fk")
CONDITIONING = ("offsets", "despike", *SHAPING, "decon", "bandpass", "gain_power", "agc", "mute")
#: Those that take a value, and that "none" leaves out.
OPTIONAL_STEPS = ("offsets", "bandpass", "gain_power", "agc", "mute", "statics", "splitting", "elevations")
TRACES = ("polarity", "stretch_mute")
GRID = ("like", "bin", "origin", "azimuth", "like_bytes")
IMAGING = ("wave", *TRACES, *GRID, "output_units")
MIGRATION = ("aperture", "max_dip", "max_frequency")
_MOST_ROUNDS = 20
_AFTER_ORIENTING = ("component", "statics", "statics_sign", "splitting", "elevations", "datum")  # keywords of read
_ANY_AZIMUTH = 0.0  # until the sensors are oriented: the geometry does not depend on it


def among(keywords: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Those of these names that have a value."""
    return {name: keywords[name] for name in names if keywords.get(name) is not None}


@dataclass(frozen=True, eq=False)
class Request:
    """``given`` holds the keywords that override a choice. A value of None there leaves the step out."""

    traces: Survey | list[Path]
    reading: dict[str, Any]  # keywords of read
    start: VelocityModel
    folder: Path
    given: dict[str, Any]
    wants_picks: bool
    rounds: int

    def opened(self, chosen: Mapping[str, Any]) -> Flow:
        """The raw traces, with the reading keywords that a stage has chosen."""
        if not isinstance(self.traces, Survey):
            stand_in: dict[str, Any] = {"sensor_azimuth": _ANY_AZIMUTH} if self.wants_orienting else {}
            return flow_of(read(self.traces, **(self.reading | stand_in | dict(chosen))))
        flow = flow_of(self.traces)
        return replace(flow, datum=Datum()) if "elevations" in chosen else flow

    @cached_property
    def flow(self) -> Flow:
        """The traces for checks, and for imaging too unless their sensors have yet to be oriented."""
        return self.opened({})

    @property
    def wave(self) -> Wave:
        return self.given.get("wave", defaults.WAVE)

    @property
    def unrotated_reading(self) -> dict[str, Any]:
        return {name: value for name, value in self.reading.items() if name not in _AFTER_ORIENTING}

    @cached_property
    def wants_orienting(self) -> bool:
        """Whether there are inline and crossline traces to rotate, and no azimuth to do it by."""
        if isinstance(self.traces, Survey) or {"sensor_azimuth", "sensor_azimuth_word"} & self.reading.keys():
            return False
        component = self.reading.get("component", "radial")
        if component not in OTHER:
            return False
        if "crossline" in self.reading:
            return True
        held = [file.components.keys() for file in flow_of(read(self.traces, **self.unrotated_reading)).files]
        return all({"inline", "crossline"} <= labels and component not in labels for labels in held)

    @property
    def wants_splitting(self) -> bool:
        """Whether both horizontals can be had, and nothing has been said or done about their splitting."""
        flow = self.flow
        if self.wave != "ps" or "splitting" in self.given or "splitting undone" in flow.notes:
            return False
        if rotation_in(flow.steps) is not None:
            return True
        is_radial = any(isinstance(step, OneComponent) and step.component == "radial" for step in flow.steps)
        return is_radial and all("transverse" in file.components for file in flow.files)

    @property
    def is_on_pp_grid(self) -> bool:
        return "pp" in self.given and self.given.get("like") is self.given["pp"]

    @property
    def wants_statics(self) -> bool:
        return "statics" not in self.given and "statics" not in self.flow.notes

    @cached_property
    def _grid(self) -> GridRequest:
        return GridRequest(**among(self.given, GRID))

    @property
    def inputs(self) -> list[Path]:
        others = [Path(path).absolute() for path in among(self.given, ("pp", "signature")).values()]
        return list(dict.fromkeys([*self.flow.paths, *earth_of(self.start).paths, *self._grid.paths, *others]))

    def fingerprint(self) -> dict[str, str]:
        """A digest of each thing that the result depends on."""
        like = self.given.get("like")
        grid = self._grid.like_file_grid if self._grid.paths else getattr(like, "grid", like)
        settings = self.reading | self.given | {"like": grid, "picks": self.wants_picks, "rounds": self.rounds}
        for name in ("geometry", "crossline", "statics", "splitting", "elevations"):  # files count as input
            if name in settings:
                settings[name] = settings[name] is not None
        for name, path in among(self.given, ("pp", "signature")).items():
            status = Path(path).stat()
            settings[name] = [status.st_size, status.st_mtime_ns]
        settings["velocities"] = model_table(self.start)
        return {"input": input_digest(self.flow)} | {name: digest_of(value) for name, value in settings.items()}

    def check(self, chosen: Mapping[str, Any]) -> None:
        """Refuse what a late stage would. ``chosen`` is as for :meth:`opened`."""
        if isinstance(self.rounds, bool) or self.rounds not in range(1, _MOST_ROUNDS + 1):
            raise GpuccpError(f"rounds must be a whole number from 1 to {_MOST_ROUNDS}, not {self.rounds!r}.")
        if "reference_sign" in self.given:
            require_reference_sign(self.given["reference_sign"])
        if "pp" in self.given and self.wave == "pp":
            raise GpuccpError('Only an image of converted waves is tied to a P-P one. Leave out `pp`, or `wave="pp"`.')
        steps = among(self.given, CONDITIONING)
        if steps.get("despike") is True:
            del steps["despike"]  # it would read every trace
        flow = flow_of(condition(survey_for(self.opened(chosen) if chosen else self.flow), **steps))
        earth = as_earth(self.start, self.wave)
        flow = with_sea_level(flow, earth, self.wave)
        survey_model = survey_model_for(flow, earth)
        axis = TimeAxis.of(flow, survey_model)
        require_in_scale(CcspRules(**among(self.given, (*TRACES, *MIGRATION))), flow, earth)
        units = self._grid.output_units(self.given.get("output_units"), flow)
        require_writable(Preview(stack_grid(flow, CcpRules(survey_model), self._grid), axis, units))
        if "max_static" in self.given:
            window_of(flow, axis, None, self.given["max_static"])
        if "spacing" in self.given:
            require_lengths(spacing=self.given["spacing"])
            spaced_places(flow, self.given["spacing"], survey_model.middle.asymptotic_ratio(axis.last))
