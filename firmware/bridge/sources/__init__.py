"""Sources of readings. Each is a module with `async def run(config, radio, monitor)`."""

TYPE_CHECKING = False
if TYPE_CHECKING:  # so that a source's codec can be imported where there is no radio
    from bridge.config import Config
    from bridge.monitor import Monitor
    from bridge.radio import Radio

NAMES = {"cgms": "cgms.collector"}  # as in config.json: the module


async def run(config: "Config", radio: "Radio", monitor: "Monitor") -> None:
    # Only the chosen source is imported, which spares the others' RAM.
    module = __import__("bridge.sources." + NAMES[config.source], None, None, ("run",))
    await module.run(config, radio, monitor)
