"""Bonds a bridge with this computer, and enrols it in a study."""

from prandial.clock import Clock, zone_named
from prandial.device.adapter import Adapter, scan
from prandial.device.link import LinkLostError, NotPairedError, connect
from prandial.errors import BridgeError, StudyError
from prandial.recording import Profile
from prandial.study import Study


def enrolment(study: Study, participant: str, zone: str | None) -> tuple[Clock, Profile]:
    """Checked before the radio is touched. With no zone given or on file, times are in UTC."""
    clock, profile = study.details(participant) or (Clock(steps=((0, 0),)), Profile())
    if zone is not None:
        clock = Clock(zone=zone_named(zone).key)
    elif clock.is_wall:
        raise StudyError(
            f"{participant}'s times in the study have no time zone, so a bridge's cannot be "
            "merged with them. Use another participant ID"
        )
    study.check_details(participant, clock, profile)
    return clock, profile


async def pair(
    study: Study,
    adapter: Adapter,
    participant: str,
    clock: Clock,
    profile: Profile,
    name: str | None = None,
) -> str:
    """Pair with the bridge of that name, or the only one in range, and return its name."""
    found = await scan(adapter, [name] if name else [])
    if name is None and len(found) > 1:
        raise BridgeError(
            f"several bridges are in range ({', '.join(sorted(found))}): name one with --bridge"
        )
    name = name or next(iter(found), None)
    if name is None or name not in found:
        what = f"bridge {name} is not" if name else "no bridge is"
        raise BridgeError(f"{what} in range. Switch it on and bring it near this computer")
    try:
        async with connect(adapter, found[name], pair=True) as (link, info):
            study.enrol(info.bridge_id, participant, clock, profile)
            await link.anchor()
    except (LinkLostError, NotPairedError) as error:
        raise BridgeError(
            f"pairing with {name} failed: {error}. Try again with the passkey that its USB console "
            "shows; if it was paired before, first remove it in the system's Bluetooth settings"
        ) from error
    return name
