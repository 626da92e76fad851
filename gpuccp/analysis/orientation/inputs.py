"""Opening the components that a user gives, as paths or as surveys."""

from collections.abc import Mapping
from typing import Any

from ...errors import GpuccpError
from ...io.segy.reader import PrestackFile
from ...survey.components.multicomponent import Multicomponent, as_recorded
from ...survey.flow import Flow
from ...survey.geometry.layout import Layout
from ...survey.reading import SurveyLike, as_flow, read
from ...survey.steps.processing import ProcessingRequest
from ...survey.survey import Survey, flow_of

_CONDITIONING = ("offsets", "resample", "signature", "bandpass", "gain_power", "agc", "mute")
_UNLIKE_FOR_EACH = ("fk", "decon")  # fitted to each component, they would change the direction of motion
_OF_THE_FIRST_FILE = ("component_order", "skip_traces")
_NO_USE = ("component", "sensor_azimuth", "sensor_azimuth_word")


def open_components(
    survey: SurveyLike, others: Mapping[str, SurveyLike | None], reading: Mapping[str, Any]
) -> Multicomponent:
    """``others`` are by component, and ``reading`` has keywords of :func:`gpuccp.read`."""
    for name in _NO_USE:
        if reading.get(name) is not None:
            raise GpuccpError(f"Sensors are oriented from the components as they were recorded. Leave out `{name}`.")
    for name in _UNLIKE_FOR_EACH:
        if reading.get(name) is not None:
            raise GpuccpError(f"Sensors are oriented from first arrivals, which `{name}` would distort. Leave it out.")
    if reading.get("despike"):
        raise GpuccpError("Wild traces are left out of each azimuth anyway. Leave out `despike=True`.")
    given = {name: other for name, other in others.items() if other is not None}
    conditioning = {name: reading.get(name) for name in _CONDITIONING}
    opening = {name: value for name, value in reading.items() if name not in _CONDITIONING}
    if opening and all(isinstance(one, Survey) for one in (survey, *given.values())):
        raise GpuccpError(f"`{next(iter(opening))}` is for files, and the survey is open already. Give it to read.")
    shared = {name: value for name, value in opening.items() if name not in _OF_THE_FIRST_FILE}

    def opened(component: SurveyLike, keywords: Mapping[str, Any]) -> Flow:
        flow = as_flow(component) if isinstance(component, Survey | Layout) else flow_of(read(component, **keywords))
        return ProcessingRequest(**conditioning).applied(as_recorded(flow))

    flow = opened(survey, opening)
    flows = {name: opened(other, shared) for name, other in given.items()}
    if "vertical" in flows and "hydrophone" not in flows and _is_pressure(flows["vertical"]):
        flows["hydrophone"] = flows.pop("vertical")
    _require_own_files(flow, flows)
    return Multicomponent.of(flow, flows)


def _is_pressure(flow: Flow) -> bool:
    return all(isinstance(part, PrestackFile) and part.components.keys() == {"pressure"} for part in flow.parts)


def _require_own_files(flow: Flow, others: Mapping[str, Flow]) -> None:
    """A file of one component cannot be two of them."""
    seen = set()
    for part in (part for one in (flow, *others.values()) for part in one.parts):
        if isinstance(part, PrestackFile) and len(part.components) == 1:
            if part.paths[0] in seen:
                raise GpuccpError(f"{part.name}: is given for two components. Give each its own file.")
            seen.add(part.paths[0])
