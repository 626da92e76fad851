"""Registration: the smooth warp that ties a P-S image to a P-P one."""

from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ...compute.arrays import as_pair
from ...compute.budget import SCIPY_BYTES
from ...earth.lateral import Earth, require_near
from ...earth.model import ModelLike, as_earth, model_for
from ...errors import GpuccpError, require_ratio, warn
from ...execution.machine import HostKeywords, Machine, machine_keywords
from ...imaging.blockwise import ImageStorage
from ...imaging.provenance import Provenance
from ...imaging.volume import Volume, provenance_of
from ...io.output import PathLike
from ...survey.grid.bins import bin_positions
from ...survey.grid.from_stack import as_line_bytes
from ...wording import places_in_words
from .image_pair import ImagePair
from .result import POOR, Registration, RegistrationOutputs, ratio_image, tied_earth, tied_image
from .search import FoundWarp, WarpSearch

_OFTEN_AT_LIMITS = 0.2
_IMAGES_HELD = 4  # two that are read, and two that are made
_REPORTED_TIMES = 4  # in each interval of the warp


@machine_keywords
def register(
    ps: Volume | PathLike,
    pp: Volume | PathLike,
    model: ModelLike | None = None,
    *,
    ratio_bounds: ArrayLike | None = None,
    like_bytes: ArrayLike | None = None,
    **machine: Unpack[HostKeywords],
) -> Registration:
    """Tie a P-S image to a P-P one, by smooth dynamic warping from the model.

    The wavelets, polarity and reflectivities may differ. Images that match no better than chance are refused.

    Parameters
    ----------
    ps, pp
        The images in P-S time and in P-P time, or the paths of stacked SEG-Y files. They need one datum and some
        bins in common; their sample intervals, start times and line numbers may differ.
    model
        The velocities to start from, or the path of a table of them. By default those that ``ps`` was made with.
        Its Vp and water are trusted, and its Vp/Vs may be wrong by up to 30 %.
    ratio_bounds
        The least and the greatest interval Vp/Vs. By default, within a factor of 1.6 of the model's, and over 1.2.
    like_bytes
        The first bytes of the inline and crossline numbers in a file that gpuccp did not write, as for :func:`stack`.

    Returns
    -------
    Registration
        The paired times, the P-S image in P-P time, the interval Vp/Vs, and a model that has it.
    """
    runner, bounds, line_bytes = Machine(**machine), _bounds(ratio_bounds), as_line_bytes(like_bytes)
    earth = _starting_earth(ps, model)
    storage = ImageStorage(runner.budget.less(SCIPY_BYTES).split(_IMAGES_HELD))
    pair = ImagePair.of(ps, pp, line_bytes, storage)
    require_near(
        earth, bin_positions(pair.grid, [(0, 0), (0, pair.grid.shape[1]), (pair.grid.shape[0], 0), pair.grid.shape])
    )
    found = WarpSearch(pair, earth, bounds, runner.progress).run()

    warp = found.warp
    if warp.share_at_limits > _OFTEN_AT_LIMITS:
        warn(
            f"{pair.name}: Vp/Vs is held at its bounds in {warp.share_at_limits:.0%} of the intervals, so the tie may "
            "be wrong there and below. Give wider `ratio_bounds`."
        )
    elif found.mistied:
        warn(
            f"{pair.name}: the tie may be over half a period out at {places_in_words(found.mistied)}, where Vp/Vs "
            "seems to change sideways within a few bins. Look at the plot there, or start from a model with the change."
        )
    tied = tied_earth(earth, warp, pair.grid.centres().reshape(-1, 2)[warp.nodes.bins])
    origin = replace(_origin(pair, earth), earth=tied, memory=runner.memory)
    images = tied_image(pair, warp, origin, storage), ratio_image(pair, warp, origin, storage)
    return _summed_up(found, RegistrationOutputs(pair, found, *images, model_for(tied)))


def _bounds(given: ArrayLike | None) -> tuple[float, float] | None:
    if given is None:
        return None
    least, most = as_pair("ratio_bounds", given)
    require_ratio(most)
    if not 1 <= least < most:
        raise GpuccpError(f"ratio_bounds must rise from 1 or more, as 1.5,4 does; not {least:g},{most:g}.")
    return least, most


def _starting_earth(ps: Volume | PathLike, model: ModelLike | None) -> Earth:
    if model is not None:
        return as_earth(model)
    earth = provenance_of(ps).earth if isinstance(ps, Volume) else None
    if earth is None:
        raise GpuccpError("A tie starts from velocities. Give a `model`: those that the P-S image was made with.")
    return earth


def _origin(pair: ImagePair, earth: Earth) -> Provenance:
    ps, pp = provenance_of(pair.ps.image), provenance_of(pair.pp.image)
    notes = {"input": pair.ps.name, "tied to": pair.pp.name, "starting velocities": str(earth), **ps.units.notes}
    inputs = (*ps.inputs, *pp.inputs, *(path.absolute() for path in earth.paths))
    return Provenance("tied P-S image", notes, inputs, units=ps.units)


def _summed_up(found: FoundWarp, parts: RegistrationOutputs) -> Registration:
    """Means over the nodes with data, from the seabed down, where both records have samples."""
    warp, ps_axis, pp_axis = found.warp, parts.pair.ps.axis, parts.pair.pp.axis
    bins = warp.nodes.bins[warp.nodes.with_data]
    step = pp_axis.step * max(round(warp.knots[1] / _REPORTED_TIMES / pp_axis.step), 1)
    seabed = float(warp.time_depth.at(bins).seabed.mean())
    t_pp = np.arange(pp_axis.start, pp_axis.last + step / 2, step)
    t_ps = warp.times(bins, t_pp).mean(axis=0)
    ratio = 2 * np.gradient(t_ps, t_pp) - 1
    shared = (t_pp >= seabed) & (t_ps >= ps_axis.start) & (t_ps <= ps_axis.last)
    t_pp = t_pp[shared]
    quality = warp.along(np.nan_to_num(found.quality), bins, t_pp)
    return Registration(
        t_pp=t_pp,
        t_ps=t_ps[shared],
        t_ps_model=warp.time_depth.at(bins).convert(t_pp, "pp", "ps").mean(axis=0),
        uncertainty=warp.along(np.nan_to_num(found.uncertainty), bins, t_pp).mean(axis=0),
        quality=quality.mean(axis=0),
        ratio=ratio[shared],
        poor_share=float((quality < POOR).mean()),
        significance=found.significance,
        frequency=found.frequency,
        _parts=parts,
    )
