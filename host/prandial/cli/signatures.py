"""Lets several commands share a group of options, which Typer reads from a signature."""

import functools
from collections.abc import Callable, Mapping
from inspect import Parameter, Signature, signature

Command = Callable[..., None]


def with_options(
    command: Command, run: Command, in_place_of: str, options: Mapping[str, object]
) -> Command:
    """`run`, as `command` with these options for one of its arguments. Each defaults to None."""
    own = [one for one in signature(command).parameters.values() if one.name != in_place_of]
    added = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in options.items()
    ]
    functools.update_wrapper(run, command, updated=())
    del vars(run)["__wrapped__"]
    vars(run)["__signature__"] = Signature([*own, *added])
    run.__annotations__ = {one.name: one.annotation for one in (*own, *added)}
    return run
