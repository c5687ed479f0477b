"""What a track would see, written by hand."""

from vitalradar.pipeline.observations import WEAK, Cycle, Observation, Reading


def body(place_m=1.0, mm=4.0, heart=60, breath=15, shape={}, **more):  # noqa: B006
    """What a track at that place sees, as a function of the time. Without a rate, the chest only sways."""
    interval_s = 60 / (breath or 12)

    def seen(t):
        peak_s = (t - 2) // interval_s * interval_s
        run = {"interval_s": interval_s, "run_length": 8, "jitter": 0.06} if breath else {}
        half_s = min(0.375 * interval_s, 1.5) if breath else 2.2
        cycle = Cycle(peak_s - half_s, peak_s, peak_s + half_s, mm, mm, 0.05, **run)._replace(**shape)
        signs = {"age_s": int(t), "heartbeat": bool(heart), "rhythm": bool(breath), "vacant": False}
        signs |= {"cycles": (cycle,) if peak_s > t - 3 else (), "breathlike": mm > 0.3, "last_heart_rate": heart}
        signs |= {"excursion": mm, "ripple": 0.05}
        return Observation(place_m, heart=Reading(heart, 1) if heart else WEAK, **signs | more)

    return seen


def rated(heart=60, breath=15):
    """As a published method gives it, the rate comes at once."""
    return lambda t: body(heart=heart)(t)._replace(breath=Reading(breath, 1) if breath else WEAK)


def moving(place_m=1.0):
    return lambda t: Observation(place_m, int(t), moving=True, turned=True)


STOPPED, ARRESTED = body(mm=0.05, breath=None), body(mm=0.01, heart=None, breath=None)
GONE = body(mm=0.001, heart=None, breath=None, vacant=True)
PARTNER = body(1.7, 9.0, 100, 22)
