"""The ``sionna-ci`` command. Heavy imports wait until the arguments have been checked."""

import os
import re
import sys
import warnings
from collections.abc import Sequence

from .arguments import parser as _parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and give its exit code."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    warnings.formatwarning = lambda message, *_, **__: f"sionna-ci: warning: {message}\n"
    words: list[str] = []
    for word in sys.argv[1:] if arguments is None else arguments:
        # argparse would take the range -5:5:10 for an option.
        if words and words[-1].startswith("--") and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    try:
        options = vars(_parser().parse_args(words))
        options.pop("action")(options)
    except (ValueError, TypeError, OSError, ImportError, RuntimeError, MemoryError) as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        print(f"sionna-ci: error: {cause}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("sionna-ci: interrupted. The same command resumes the study.", file=sys.stderr)
        return 130
    return 0
