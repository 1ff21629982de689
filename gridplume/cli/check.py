"""`gridplume check`"""

from typing import Any

from gridplume.cli import flags
from gridplume.cli.frame import say
from gridplume.errors import InputError


@flags.takes(flags.CONFIG, flags.EMIT_OUT, flags.RUN, flags.OUTPUT, flags.TASKS)
def command(**given: Any) -> None:
    """Describe a job and its problems, without computing.

    It takes the arguments of `run`, or those of `emit`, or --met or --sources alone.
    """
    layers = flags.layers_of(given, "gridplume.emitting")
    from gridplume.config.loading import load
    from gridplume.emitting.check import CheckConfig, check

    findings = check(load(CheckConfig, *layers))
    if description := str(findings):
        say(description)
    if findings.problems:
        raise InputError("\nError: ".join(findings.problems))
