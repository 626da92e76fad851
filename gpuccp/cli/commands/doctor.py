"""``gpuccp doctor``."""

import platform

from ... import __version__
from ...doctor.kernel_checks import compare_with_numpy
from ...errors import GpuccpError
from ...execution.backends import Unavailable, named_backend
from ...wording import for_command_line


def doctor() -> int:
    """Check every back end on this machine against NumPy.

    Runs each kernel on a small survey. The exit status is 1 if a back end is there but wrong.
    """
    print(f"gpuccp {__version__}, Python {platform.python_version()}, {platform.system()} {platform.machine()}")
    sound, broken = [], False
    for name in ("cuda", "cpu"):
        try:
            backend = named_backend(name)
        except GpuccpError as error:
            absent = isinstance(error, Unavailable)
            print(f"{name}: {'not available' if absent else 'FAILED'}. {for_command_line(error)}")
            broken |= not absent
            continue
        print(f"{backend.description}:")
        faults = dict(compare_with_numpy(backend))
        for check, fault in faults.items():
            print(f"  {check}: {f'FAILED: {fault}' if fault else 'agrees with NumPy'}")
        if any(faults.values()):
            broken = True
        else:
            sound.append(name)
    print(f"numpy: always available\nbest sound back end: {[*sound, 'numpy'][0]}")
    return 1 if broken else 0
