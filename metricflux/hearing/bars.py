"""Metre and place in the bar: a small hidden Markov model that moves once a beat.

A place is a pair of metre (2 to 7) and beat within the bar, numbered metre by metre.
"""

import numpy as np

METERS = range(2, 8)
METER_OF = np.array([meter for meter in METERS for _ in range(meter)])
BEAT_OF = np.array([beat for meter in METERS for beat in range(meter)])
PLACES = len(METER_OF)
FIRST_PLACE = {meter: int(np.argmax(METER_OF == meter)) for meter in METERS}
