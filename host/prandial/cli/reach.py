"""The options that say which bridge a command is for, and the way to it, real or virtual."""

from collections.abc import Awaitable, Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Option

from prandial.cli.output import say
from prandial.errors import BridgeError, InputError

if TYPE_CHECKING:
    from prandial.device.adapter import Adapter
    from prandial.virtual.world import World

T = TypeVar("T")
_WHICH = "Which bridge"

StudyFolder = Annotated[Path, Option(metavar="DIR", help="The study's folder.")]
AmongStudy = Annotated[
    Path | None, Option(metavar="DIR", help="One of this study's.", rich_help_panel=_WHICH)
]
Wearer = Annotated[
    str | None, Option(metavar="ID", help="This participant's.", rich_help_panel=_WHICH)
]
BridgeName = Annotated[
    str | None,
    Option(metavar="NAME", help="The one of this name, such as Pr1A2B3C.", rich_help_panel=_WHICH),
]
Virtual = Annotated[
    Path | None,
    Option(metavar="DIR", help="The virtual one that this folder keeps.", rich_help_panel=_WHICH),
]
Wait = Annotated[
    bool,
    Option("--wait", help="Wait a five-minute cycle for one that sleeps.", rich_help_panel=_WHICH),
]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]


def need_virtual_extra() -> None:
    if not find_spec("bumble"):
        raise InputError(
            "the virtual bridge is not installed: install Prandial again with its `virtual` "
            "extra, as in `pip install '.[virtual]'`"
        )


def names_in(study: Path | None, bridge: str | None, participant: str | None) -> list[str]:
    """The bridges that the options leave to choose from; empty if they leave any."""
    from prandial.study import Study

    if study is None and participant is not None:
        raise InputError("--participant needs --study, which knows whose each bridge is")
    return [one.name for one in Study(study).chosen_bridges(bridge, participant)] if study else []


def with_adapter(virtual: Path | None, work: "Callable[[Adapter], Awaitable[T]]") -> T:
    if virtual is None:
        import asyncio

        from prandial.device.adapter import Adapter

        async def on_this_computer() -> T:
            return await work(Adapter())

        return asyncio.run(on_this_computer())
    need_virtual_extra()
    from prandial.virtual.world import holds_bridge

    if not holds_bridge(virtual):
        raise BridgeError(f"there is no virtual bridge in {virtual}: `pair` makes one")
    return in_world(virtual, lambda place: work(place.laptop.adapter))


def in_world(folder: Path, act: "Callable[[World], Awaitable[T]]") -> T:
    need_virtual_extra()
    from prandial.virtual import process, world

    interpreter = process.best_interpreter()
    say(f"The virtual bridge runs on {interpreter.description}.")
    return world.run(folder, act, interpreter=interpreter)
