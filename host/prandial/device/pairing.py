"""Bonds a bridge with this computer, and enrols it in a study."""

import asyncio
import json
import secrets
from collections.abc import Callable, Mapping
from contextlib import nullcontext

from prandial.clock import Clock, zone_named
from prandial.device.adapter import Adapter, find_one
from prandial.device.link import LinkLostError, NotPairedError, connect
from prandial.device.zones import zone_settings
from prandial.errors import BridgeError, StudyError
from prandial.recording import Profile
from prandial.study import Study
from prandial_core.sync_protocol import PAIRING_FILE

_BOOT_S = 3.0  # issuing a passkey resets the bridge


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


def issue_passkey(put_files: Callable[[Mapping[str, str]], None]) -> int:
    """Give the bridge a new passkey over USB, which also opens its pairing window."""
    passkey = secrets.randbelow(10**6)
    put_files({PAIRING_FILE: json.dumps({"passkey": passkey, "open": True})})
    return passkey


async def pair(
    study: Study,
    adapter: Adapter,
    participant: str,
    clock: Clock,
    profile: Profile,
    name: str | None = None,
    *,
    passkey: int | None = None,
) -> str:
    """Pair with the bridge of that name, or the only one in range, and return its name.

    With no passkey, this computer must have a bond with it already.
    """
    if passkey is not None:
        await asyncio.sleep(_BOOT_S)
    name, device = await find_one(adapter, name)
    entering = nullcontext() if passkey is None else adapter.enter_passkey(device, passkey)
    try:
        async with entering, connect(adapter, device, pair=passkey is not None) as (link, info):
            known = (await link.status())["settings"]
            if known["participant"] not in ("", participant):
                raise StudyError(
                    f"bridge {name} holds the readings of {known['participant']}, so it cannot be "
                    f"{participant}'s. Sync it, then run `prandial wipe`"
                )
            study.enrol(info.bridge_id, participant, clock, profile)
            await link.anchor()
            zone = zone_settings(clock, adapter.now()) if clock.zone else {}
            if not known["participant"] or zone:
                await link.configure({"participant": participant} | zone)
    except (LinkLostError, NotPairedError) as error:
        remedy = "Try again" if passkey is not None else "Plug it in, and name its port with --port"
        raise BridgeError(f"pairing with {name} failed: {error}. {remedy}") from error
    return name
