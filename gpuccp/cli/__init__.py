"""The command line: a thin layer over the public functions, with the same names."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence

_COMMANDS = {
    "info": ("input", "Say what files hold, and what looks wrong."),
    "stack": ("imaging", "Stack by common conversion point."),
    "migrate": ("imaging", "Migrate by equivalent offset."),
    "gathers": ("imaging", "Write CCSP gathers, or CCP gathers by offset class."),
    "velocity": ("analysis", "Pick Vs by semblance on CCSP gathers."),
    "vpvs": ("analysis", "Find the Vp/Vs for binning, from reciprocal offset-vector tiles."),
    "tiles": ("planning", "Design P-S offset-vector tiles, and number the traces by tile."),
    "fold": ("planning", "Map fold, offsets and azimuths, from geometry alone."),
    "design": ("planning", "Check a spread's fold pattern, and choose its bins."),
    "demo": ("demo", "Image a synthetic 3-D survey, and draw the result."),
    "doctor": ("doctor", "Check every back end on this machine against NumPy."),
}


def _say(kind: str, message: object) -> None:
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in str(message))
    print(f"gpuccp: {kind}: {text}", file=sys.stderr)


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    from cyclopts import App, CycloptsError, Parameter

    from .. import __version__
    from ..errors import GpuccpError, GpuccpWarning

    app = App(
        name="gpuccp",
        help="Converted-wave (P down, S up) imaging. Units are metres, seconds and m/s.",
        version=__version__,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for name, (module, summary) in _COMMANDS.items():
        shown = {} if name in arguments[:1] else {"help": summary}  # the list of commands imports none
        app.command(f"{__name__}.{module}:{name}", name=name, **shown)
    with warnings.catch_warnings():
        warnings.simplefilter("default", GpuccpWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            return app(arguments, exit_on_error=False, print_error=False) or 0
        except CycloptsError as error:
            _say("error", f"{error} See --help.")
            return 2
        except GpuccpError as error:
            _say("error", error)
        except MemoryError:
            _say("error", "Out of memory. Give a lower --memory, or use larger bins.")
        except KeyboardInterrupt:
            _say("error", "Interrupted. The same command carries on from its checkpoint, if it got as far as one.")
            return 130
    return 1


def main() -> None:
    # We make no large matrix products, and idle BLAS threads would spin on the kernels' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are cleared away
    gc.set_threshold(200_000)  # collecting during the imports, and again at exit, costs a tenth of a short run
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
