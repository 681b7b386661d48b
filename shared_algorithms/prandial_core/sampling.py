"""Units, limits and the rule for which readings a detector takes."""

from prandial_core.portable import const

# Glucose is in tenths of a mg/dL: sensors send fractions, and so do conversions from mmol/L.
MIN_TENTHS = const(200)
MAX_TENTHS = const(6000)

PERIOD_S = const(300)
GAP_S = const(2100)  # anything longer is a gap, and no meal is found in one
MAX_ELAPSED_S = const(86400)  # a step never sees a longer interval than this

_NEARLY_PERIOD_S = const(270)
_JITTERED_PERIOD_S = const(210)


def is_due(since_taken_s: int, since_seen_s: int) -> bool:
    """Thin fast data to five minutes, but keep a five-minute sensor's early readings."""
    return since_seen_s > 0 and (
        since_taken_s >= _NEARLY_PERIOD_S or since_seen_s >= _JITTERED_PERIOD_S
    )
