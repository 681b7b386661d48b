"""Why a source was lost: the value of a SENSOR_LOST event."""

from prandial_core.portable import const

DISCONNECTED = const(1)
TIMED_OUT = const(2)
NOT_PAIRED = const(3)  # a wrong PIN, transmitter ID, password or secret
REFUSED = const(4)  # an ATT or HTTP error, or the stack turned a call down
UNSUPPORTED = const(5)  # the peer lacks something that its protocol requires
DAMAGED = const(6)
WINDOW_CLOSED = const(7)  # it needs a new bond, and no pairing window is open
NO_NETWORK = const(8)
NOT_VERIFIED = const(9)  # a server's certificate
