"""The command line. Nothing heavy is imported until the arguments have been read."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from trendmf._cli.arguments import FINDINGS, parse_arguments
from trendmf._cli.console import Console
from trendmf._cli.paths import check_outputs
from trendmf._core.extras import require


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
    console = Console(result_on_stdout=str(arguments.output) == "-")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = console.warn
            tables = {f"--{name}": getattr(arguments, name, None) for name in FINDINGS}
            check_outputs(arguments.file, {"-o": arguments.output, **tables}, arguments.plot)
            if arguments.file:
                require("pandas", extra="cli")
            if arguments.plot:
                require("matplotlib", extra="cli")
            module = "commands" if arguments.file else "demo"
            import_module(f"trendmf._cli.{module}").run(arguments, console)
    except KeyboardInterrupt:
        console.fail("Interrupted.")
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Without this, Python complains on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("TRENDMF_DEBUG"):
            raise
        console.fail(_explain(error))
        return 1
    return 0


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return f"Out of memory. {str(error) or 'Try fewer series or timestamps.'}"
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}. Set TRENDMF_DEBUG=1 to see where."
