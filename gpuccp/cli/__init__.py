"""The command line: a thin layer over the public functions, with the same names."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..errors import GpuccpError, GpuccpWarning
from ..wording import error_for_command_line, for_command_line, printable
from .parsing import UsageError, call
from .streams import OutputLost, guarded_streams

_COMMANDS = {
    "info": ("info", "Say what files hold, and what looks wrong."),
    "process": ("process", "Go from raw records to a stack, a migrated image and a report."),
    "signature": ("signature", "Estimate the source's wavelet from the direct arrival."),
    "orient": ("orient", "Find each receiver's sensor azimuth from its first arrivals."),
    "condition": ("condition", "Filter, gain and mute traces, and write them with their own headers."),
    "statics": ("statics", "Estimate source and receiver statics."),
    "velocity": ("velocity", "Pick Vs by semblance on CCSP gathers."),
    "vpvs": ("velocity", "Find the Vp/Vs for binning, from reciprocal offset-vector tiles."),
    "splitting": ("splitting", "Find the fast direction and the delay of split shear waves."),
    "stack": ("imaging", "Stack by common conversion point."),
    "gathers": ("imaging", "Write CCSP gathers, or CCP gathers by offset class."),
    "migrate": ("imaging", "Migrate by equivalent offset."),
    "register": ("register", "Tie a P-S stack to a P-P stack, and find the interval Vp/Vs."),
    "design": ("planning", "Check a spread's fold pattern, and choose its bins."),
    "fold": ("planning", "Map fold, offsets and azimuths, from geometry alone."),
    "tiles": ("planning", "Design P-S offset-vector tiles, and number the traces by tile."),
    "demo": ("demo", "Image a synthetic 3-D survey, and draw the result."),
    "doctor": ("doctor", "Check every back end on this machine against NumPy."),
}


def _say(kind: str, message: object) -> None:
    print(f"gpuccp: {kind}: {printable(for_command_line(message))}", file=sys.stderr)


def _dispatch(arguments: Sequence[str]) -> int:
    name = arguments[0] if arguments else "--help"
    if name == "--version":
        print(__version__)
    elif name in ("-h", "--help"):
        print(
            "usage: gpuccp COMMAND [--help]\n\nConverted-wave (P down, S up) imaging. Units are metres, "
            "seconds and m/s.\n"
        )
        print("\n".join(f"  {command:<9} {summary}" for command, (_, summary) in _COMMANDS.items()))
    elif name in _COMMANDS:
        module, _ = _COMMANDS[name]
        status = call(getattr(import_module(f".commands.{module}", __name__), name), arguments[1:])
        return 0 if status is None else status
    else:
        raise UsageError(f"there is no command {name!r}")
    return 0


def _status_of(arguments: Sequence[str]) -> int:
    try:
        return _dispatch(arguments)
    except SystemExit as finished:  # after --help
        return 0 if finished.code is None else int(finished.code)


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    with guarded_streams(), warnings.catch_warnings():
        warnings.simplefilter("default", GpuccpWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            status = _status_of(arguments)
            sys.stdout.flush()
            return status
        except UsageError as error:
            _say("error", f"{error}. See --help.")
            return 2
        except GpuccpError as error:
            _say("error", error_for_command_line(error))
        except MemoryError:
            _say("error", "Out of memory. Give a lower --memory, or use larger bins.")
        except KeyboardInterrupt:
            _say("error", "Interrupted. The same command carries on from its checkpoint, if it got as far as one.")
            return 130
        except OutputLost as error:
            if not error.reader_left:  # as it does under `| head`
                _say("error", f"Standard output could not be written ({error}). Send it elsewhere.")
        except OSError as error:
            place = "A file" if error.filename is None else f"{error.filename}:"
            _say("error", f"{place} could not be used ({error.strerror or error}). Check the path and its disk.")
    return 1


def main() -> None:
    # We make no large matrix products, and idle BLAS threads would spin on the kernels' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are cleared away
    gc.set_threshold(200_000)  # collecting during the imports costs a twentieth of a short run
    status = run(sys.argv[1:])
    if not {"cupy", "distributed"} & sys.modules.keys():  # these two must shut down in order
        os._exit(status)  # taking the modules apart one by one would cost a twentieth of a short run
    sys.exit(status)
