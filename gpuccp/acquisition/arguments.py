"""What a public function accepts in place of a survey."""

from pathlib import Path

from ..errors import GpuccpError
from ..formats.output import as_paths
from ..formats.table import is_text
from .flow import Flow
from .layout import Layout, RegularLayout
from .positions import Positions
from .reading import Files, read
from .survey import Survey, flow_of, positions_of

SurveyLike = Survey | Files
#: Where positions are enough. The files may then be SPS files, or a table of stations.
GeometryLike = Survey | Layout | Files


def as_survey(survey: SurveyLike) -> Survey:
    if isinstance(survey, Survey):
        return survey
    if isinstance(survey, Layout):
        raise GpuccpError("A Layout has positions but no traces. Give a Survey, or the path of a SEG-Y file.")
    return read(_paths(survey, "a Survey"))


def as_flow(survey: SurveyLike) -> Flow:
    return flow_of(as_survey(survey))


def as_survey_or_layout(survey: GeometryLike) -> Survey | Layout:
    if isinstance(survey, Survey | Layout):
        return survey
    paths = _paths(survey, "a Survey, a Layout")
    return Layout.read(paths) if is_text(paths[0]) else read(paths)


def as_positions(survey: GeometryLike) -> Positions:
    traces = as_survey_or_layout(survey)
    if isinstance(traces, RegularLayout) and not traces.is_listed:
        return traces.pattern
    return positions_of(traces)


def _paths(files: Files, alternatives: str) -> list[Path]:
    return as_paths(files, name="survey", wanted=f"{alternatives}, a path or a list of paths")
