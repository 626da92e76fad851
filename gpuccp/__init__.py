"""Converted-wave (P down, S up) seismic imaging. Units are metres, seconds and m/s throughout."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .analysis.orientation.estimate import orient as orient
    from .analysis.orientation.result import Orientation as Orientation
    from .analysis.qc.info import Info as Info
    from .analysis.qc.info import info as info
    from .analysis.registration.estimate import register as register
    from .analysis.registration.result import Registration as Registration
    from .analysis.signature.estimate import signature as signature
    from .analysis.signature.result import Signature as Signature
    from .analysis.splitting.estimate import splitting as splitting
    from .analysis.splitting.result import SplittingAnalysis as SplittingAnalysis
    from .analysis.statics.estimate import statics as statics
    from .analysis.statics.result import StaticsAnalysis as StaticsAnalysis
    from .analysis.velocity.estimate import VelocityAnalysis as VelocityAnalysis
    from .analysis.velocity.estimate import velocity as velocity
    from .analysis.vpvs.estimate import vpvs as vpvs
    from .analysis.vpvs.result import RatioAnalysis as RatioAnalysis
    from .earth.conversion_point import conversion_depth as conversion_depth
    from .earth.conversion_point import conversion_point as conversion_point
    from .earth.model import VelocityModel as VelocityModel
    from .earth.model import migration_velocity as migration_velocity
    from .errors import GpuccpError as GpuccpError
    from .errors import GpuccpWarning as GpuccpWarning
    from .imaging.ccp.stack import stack as stack
    from .imaging.gathers import Gathers as Gathers
    from .imaging.gathers import gathers as gathers
    from .imaging.time_migration.migrate import migrate as migrate
    from .imaging.volume import Volume as Volume
    from .planning.coverage import Coverage as Coverage
    from .planning.fold import fold as fold
    from .planning.periodicity import Design as Design
    from .planning.periodicity import design as design
    from .planning.tiles import Tiling as Tiling
    from .planning.tiles import tiles as tiles
    from .survey.geometry.layout import Layout as Layout
    from .survey.grid.bins import Grid as Grid
    from .survey.reading import condition as condition
    from .survey.reading import read as read
    from .survey.survey import Survey as Survey
    from .workflow.process import ProcessResult as ProcessResult
    from .workflow.process import process as process

# Names load on first use, so that a command pays only for the modules it needs.
_HOMES = {
    "GpuccpError": "errors",
    "GpuccpWarning": "errors",
    "Grid": "survey.grid.bins",
    "Layout": "survey.geometry.layout",
    "Survey": "survey.survey",
    "VelocityModel": "earth.model",
    "Volume": "imaging.volume",
    "condition": "survey.reading",
    "conversion_depth": "earth.conversion_point",
    "conversion_point": "earth.conversion_point",
    "Gathers": "imaging.gathers",
    "gathers": "imaging.gathers",
    "migrate": "imaging.time_migration.migrate",
    "migration_velocity": "earth.model",
    "velocity": "analysis.velocity.estimate",
    "VelocityAnalysis": "analysis.velocity.estimate",
    "process": "workflow.process",
    "ProcessResult": "workflow.process",
    "read": "survey.reading",
    "stack": "imaging.ccp.stack",
    "fold": "planning.fold",
    "Coverage": "planning.coverage",
    "design": "planning.periodicity",
    "Design": "planning.periodicity",
    "tiles": "planning.tiles",
    "Tiling": "planning.tiles",
    "orient": "analysis.orientation.estimate",
    "Orientation": "analysis.orientation.result",
    "signature": "analysis.signature.estimate",
    "Signature": "analysis.signature.result",
    "statics": "analysis.statics.estimate",
    "StaticsAnalysis": "analysis.statics.result",
    "vpvs": "analysis.vpvs.estimate",
    "RatioAnalysis": "analysis.vpvs.result",
    "splitting": "analysis.splitting.estimate",
    "SplittingAnalysis": "analysis.splitting.result",
    "register": "analysis.registration.estimate",
    "Registration": "analysis.registration.result",
    "info": "analysis.qc.info",
    "Info": "analysis.qc.info",
}
__all__ = [*_HOMES, "synthetic"]


def __getattr__(name: str) -> Any:
    if name == "synthetic":
        return import_module(".synthetic", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
