"""Simulated sensors, phones and servers. None shares code with the firmware's sources."""

from prandial.virtual.peers.cgms import CgmsSensor
from prandial.virtual.peers.dexcom import DexcomTransmitter
from prandial.virtual.peers.nightscout import NightscoutServer
from prandial.virtual.peers.peer import Peer

PEERS: dict[str, type[Peer]] = {
    "cgms": CgmsSensor,
    "dexcom": DexcomTransmitter,
    "nightscout": NightscoutServer,
}
