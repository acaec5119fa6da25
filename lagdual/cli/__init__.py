"""The command line. It only calls the public functions, and loads them late."""

from __future__ import annotations

import logging
import os
import sys
import warnings
from contextlib import suppress

import click

import lagdual as ld

from ..errors import InputError, LagdualError
from . import files, proofs, solving


@click.group(
    commands=[*solving.COMMANDS, *proofs.COMMANDS, *files.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(ld.__version__, prog_name="lagdual")
def lagdual() -> None:
    """Prove bounds and optimal solutions for mixed-integer programs made of blocks.

    FILE is MPS, LP or any file of an SMPS triple, plain or packed by gzip, bzip2 or xz.
    """


def main() -> None:
    logging.basicConfig(format="lagdual: warning: %(message)s", handlers=[_own_warnings()])
    warnings.showwarning = lambda message, *_: _say(f"warning: {message}")  # type: ignore[assignment]
    try:
        code = lagdual.main(prog_name="lagdual", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        code = 2
    except click.ClickException as error:
        code = _say(f"error: {error.format_message()}", 2)
    except LagdualError as error:
        code = _say(f"error: {error}", 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        code = _say(f"error: cannot write {error.filename or 'the output'}: {error.strerror}", 1)
    except MemoryError:
        code = _say("error: out of memory", 1)
    except click.Abort:
        code = _say("interrupted before there was a result", 130)
    _exit(code)


def _own_warnings() -> logging.Handler:
    handler = logging.StreamHandler()
    handler.addFilter(logging.Filter("lagdual"))
    return handler


def _say(message: str, code: int = 0) -> int:
    with suppress(OSError, ValueError):
        click.echo(f"lagdual: {' '.join(message.splitlines())}", err=True)
    return code


def _exit(code: int) -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and change the exit status
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    if lanes := sys.modules.get("lagdual.workers.lanes"):
        lanes.exit_if_threads_remain(code)
    sys.exit(code)
