"""The judge alone, on observations that are written by hand."""

import pytest
from helpers import alerts, of
from msgspec.structs import replace
from observing import ARRESTED, GONE, PARTNER, STOPPED, body, moving, rated

from vitalradar import load_settings
from vitalradar.pipeline.judgement.judge import Judge
from vitalradar.pipeline.judgement.places import ABANDONED_S
from vitalradar.pipeline.observations import WEAK, Cycle, FoundBeat, Reading, Second

PAUSE, LOST, EXIT = "breathing_pause", "heartbeat_lost", "bed_exit"


class Bedroom:
    def __init__(self, *settings):
        self.judge, self.t, self.events = Judge(load_settings(None, settings)), 0.0, []
        self.judge.ranged = True

    def after(self, seconds, *bodies, **second):
        for _ in range(seconds):
            self.t += 1
            self.events += self.judge.conclude(Second(self.t, tuple(seen(self.t) for seen in bodies), **second))
        return self

    def limit(self, **limits):
        self.judge.settings = replace(self.judge.settings, alerts=replace(self.judge.settings.alerts, **limits))
        return self

    def restart(self, down_s):
        saved, self.judge = self.judge.save(), Judge(self.judge.settings)
        self.judge.ranged = True
        self.judge.restore(saved, earlier_s=self.t + down_s)
        self.t, self.events = 0.0, self.judge.begin_run("second")
        return self

    @property
    def standing(self):
        return self.judge.subjects[0].alerts

    def endings(self):
        return [(alert.name, alert.why) for alert in of(self.events, "alert") if not alert.active]

    def hearts(self, subject=0):
        return {event.value for event in of(self.events, "heart_rate") if event.subject == subject} - {None}


def in_arrest(*settings):
    room = Bedroom(*settings).after(60, body()).after(40, ARRESTED)
    assert room.judge.subjects[0].priorities == {PAUSE: "high", LOST: "high"}
    return room


def test_an_episode_has_one_id_its_start_and_a_reason_to_end():
    room = Bedroom().after(60, body()).after(30, STOPPED).after(10, body()).after(30, STOPPED)
    first, ended, second = of(room.events, "alert")
    assert (first.raised, first.why) == (first.t, None)
    assert (ended.id, ended.raised, ended.why) == (first.id, first.t, "breathing_resumed")
    assert second.id != first.id
    assert [pause.end_seen for pause in of(room.events, "pause")] == [None, True, None]


DISTURBANCES = {
    "a carer moves the body": lambda room: room.after(6, moving(), PARTNER).after(200, ARRESTED, PARTNER),
    "the track is lost": lambda room: room.after(200, PARTNER),
    "somebody leans over a lost track": lambda room: room.after(200, body(1.35, 9.0, 100, 22)),
    "nothing moves anywhere": lambda room: room.after(200),
    "a turn, and then the track is lost": lambda room: room.after(5, moving()).after(200),
    "an outage": lambda room: room.after(200, blind="gap").after(60, ARRESTED),
    "a new scale": lambda room: room.after(1, body(mm=0.2, heart=None, breath=None, same=False)).after(60, ARRESTED),
    "a neighbour's reflection": lambda room: room.after(200, PARTNER, body(1.0, 0.9, 100, 22, ghost=True)),
    "a higher limit": lambda room: room.limit(pause_s=60, heartbeat_lost_s=600).after(10, ARRESTED),
    "a restart": lambda room: room.restart(30).after(3, blind="starting").after(100),
}


@pytest.mark.parametrize("disturbance", DISTURBANCES)
def test_nothing_but_the_person_ends_their_alerts(disturbance):
    room = in_arrest()
    before = room.judge.subjects[0]
    DISTURBANCES[disturbance](room)
    assert (room.judge.subjects[0].ids, room.judge.subjects[0].priorities) == (before.ids, before.priorities)
    assert room.hearts() <= {60}
    assert not [pause for pause in of(room.events, "pause") if pause.ended]
    assert room.after(15, body()).standing == []


def test_a_restart_tells_what_goes_on_with_the_times_of_the_new_run():
    room = in_arrest()
    raised, began = of(room.events, "alert")[0], of(room.events, "pause")[0]
    pause, alert, _ = room.restart(7).events
    assert (alert.id, alert.active, alert.raised) == (raised.id, True, raised.t - 107)
    assert (pause.start, pause.ended) == (pytest.approx(began.start - 107, abs=0.1), False)


def test_an_end_during_an_outage_is_told_as_unseen():
    room = Bedroom().after(60, body()).after(30, STOPPED).after(50, blind="gap").after(12, body())
    assert (PAUSE, "end_not_seen") in room.endings()
    ended = of(room.events, "pause")[-1]
    assert (ended.ended, ended.end_seen, ended.seconds) == (True, False, pytest.approx(90 - 57.5, abs=1))


def test_an_exit_dates_from_its_movement_and_takes_the_other_alerts_over():
    room = in_arrest().after(5, moving()).after(24, body(mm=0, heart=None, breath=None, vacant=None)).after(9, GONE)
    assert room.standing == [EXIT]
    assert room.endings() == [(PAUSE, "left"), (LOST, "left")]
    assert (of(room.events, "presence")[-1].state, of(room.events, "presence")[-1].since) == ("empty", 105)
    assert of(room.events, "pause")[-1].end_seen is False
    assert room.after(20, body(1.3)).endings()[-1] == (EXIT, "returned")


def left_beside_a_partner(*settings):
    return Bedroom(*settings).after(60, PARTNER, body()).after(5, PARTNER, moving()).after(30, PARTNER, GONE)


def test_the_place_is_kept_through_an_exit_for_a_long_time():
    room = left_beside_a_partner().after(ABANDONED_S - 60, PARTNER)
    assert (room.standing, room.hearts(), room.judge.unwatched_m) == ([EXIT], {60}, [1.7])
    room.after(60, PARTNER)
    assert (room.endings(), room.hearts(), room.judge.unwatched_m) == ([(EXIT, "end_not_seen")], {60, 100}, [])


def test_a_place_without_life_is_kept_as_long_and_its_pause_is_never_seen_to_end():
    room = in_arrest().restart(3600).after(ABANDONED_S - 120, PARTNER)
    assert (room.standing, room.hearts()) == ([PAUSE, LOST], set())
    room.after(120, PARTNER)
    assert ((PAUSE, "end_not_seen") in room.endings(), room.standing, room.hearts()) == (True, [], {100})


def test_a_stated_bed_takes_a_newcomer_anywhere_in_it_but_not_the_partner():
    room = left_beside_a_partner("subjects.far_m=3").after(60, PARTNER)
    assert room.standing == [EXIT]
    assert room.after(10, PARTNER, body(2.5, heart=70, age_s=5)).standing == []
    assert room.hearts() == {60, 70}


def test_the_nearer_of_two_is_waited_for_and_the_first_is_kept():
    unproven = body(heart=None, breath=None, vacant=None, ghost=None)
    assert Bedroom().after(20, PARTNER, unproven).after(20, PARTNER, body()).hearts() == {60}
    assert Bedroom().after(60, PARTNER).after(60, PARTNER, body()).hearts() == {100}


def test_two_people_keep_their_numbers_through_a_restart():
    room = Bedroom("subjects.max=2").after(60, PARTNER).after(30, PARTNER, body())
    room.restart(5).after(10, body()).after(10, body(), PARTNER)
    assert (room.hearts(0), room.hearts(1)) == ({100}, {60})


def test_a_close_partner_is_remembered_through_a_long_outage():
    close = body(1.4, 9.0, 100, 22)
    room = Bedroom().after(30, body()).after(30, body(), close).after(300, blind="gap").after(3).after(40, close)
    assert (PAUSE in room.standing, room.hearts(), room.judge.unwatched_m) == (True, {60}, [1.4])


def test_a_restless_spell_is_not_learnt_as_the_depth_of_breath():
    room = Bedroom().after(120, body(mm=2)).after(400, body(mm=20, breath=None)).after(120, body(mm=2))
    assert PAUSE not in dict(alerts(room.events))


@pytest.mark.parametrize(
    ("name", "beyond", "within_hysteresis", "normal"),
    [
        ("heart_rate_high", 131, 127, 120),
        ("heart_rate_low", 39, 43, 50),
        ("breath_rate_high", 31, 29, 20),
        ("breath_rate_low", 5, 7, 9),
    ],
)
def test_delay_and_hysteresis(name, beyond, within_hysteresis, normal):
    room = Bedroom()
    for value in [beyond] * 9 + [normal] + [beyond] * 10 + [within_hysteresis, None] * 10 + [normal] * 5:
        room.after(1, rated(**{name.partition("_")[0]: value}))
    assert [(a.t, a.name, a.why) for a in of(room.events, "alert")] == [(20, name, None), (43, name, "recovered")]


def test_a_rate_that_is_within_a_new_limit_says_so():
    room = Bedroom().after(20, body(heart=140)).limit(heart_rate_high=160).after(5, body(heart=140))
    assert room.endings() == [("heart_rate_high", "limit_changed")]


@pytest.mark.parametrize(("later_rate", "priority"), [(4, "high"), (7, "low"), (None, "low")])
def test_a_lost_heartbeat_is_urgent_while_the_breathing_is_known_to_be_slow(later_rate, priority):
    room = Bedroom().after(40, rated(breath=4)).after(60, rated(breath=later_rate))
    room.after(50, rated(breath=later_rate, heart=None))
    assert room.judge.subjects[0].priorities == {"breath_rate_low": "medium", LOST: priority}


def test_an_echo_that_seems_borrowed_after_a_turn_empties_the_bed_only_after_a_search():
    mirror = body(ghost=True)
    room = Bedroom().after(40, body(), PARTNER).after(5, moving(), PARTNER).after(8, mirror, PARTNER)
    assert of(room.after(10, body(), PARTNER).events, "presence")[-1].t == 46  # still, since the end of the turn
    assert room.after(5, moving(), PARTNER).after(35, mirror, PARTNER).standing == [EXIT]


@pytest.mark.parametrize(("ghost", "reason", "beats"), [(False, "weak_signal", 1), (True, "not_separable", 0)])
def test_beats_without_a_rate_are_published_only_if_they_are_this_persons(ghost, reason, beats):
    def unsure(t):
        return body(ghost=ghost)(t)._replace(heart=Reading(reason=WEAK.reason, beats=(FoundBeat(t - 1, 1, True),)))

    events = Bedroom().after(40, body(), PARTNER).after(1, unsure, PARTNER).events
    assert (of(events, "heart_rate")[-1].reason, len(of(events, "beat"))) == (reason, beats)


SWAYING = body(mm=0.8, breath=None)


def test_a_shallow_sway_after_a_turn_is_not_learnt_as_breathing():
    room = Bedroom().after(60, body()).after(5, moving()).after(30, SWAYING)
    assert room.standing == []
    assert room.after(10, SWAYING).standing == [PAUSE]


def test_shallow_breaths_after_a_turn_are_breathing_if_they_are_regular():
    assert alerts(Bedroom().after(60, body()).after(5, moving()).after(120, body(mm=0.5)).events) == []


def test_uneven_swings_of_over_a_millimetre_are_no_sway():
    assert alerts(Bedroom().after(60, body()).after(5, moving()).after(90, body(mm=1.5, breath=None)).events) == []


def test_only_a_rhythm_ends_the_alert_at_half_the_calm_depth():
    room = Bedroom().after(60, body(mm=1.5)).after(30, STOPPED).after(60, SWAYING)
    assert room.standing == [PAUSE]
    assert room.after(15, body(mm=0.8)).standing == []


def test_a_shallow_sway_is_no_breathing_for_having_a_slow_rhythm():
    slow = body(mm=0.6, breath=60 / 9)
    assert Bedroom().after(60, body()).after(5, moving()).after(45, slow).standing == [PAUSE]


def test_a_sway_that_begins_late_after_a_turn_puts_the_alert_off_by_seconds_only():
    assert Bedroom().after(60, body()).after(5, moving()).after(16, STOPPED).after(14, SWAYING).standing == [PAUSE]


def test_regular_gasps_do_not_end_the_alert():
    gasps = body(mm=3.0, breath=60 / 18)
    assert Bedroom().after(60, body()).after(30, STOPPED).after(30, gasps).standing == [PAUSE, "breath_rate_low"]


OFF_ARC = {"mm": None, "off_arc": True}


def test_a_size_that_is_only_a_guess_needs_a_rhythm_to_end_the_alert():
    room = Bedroom().after(60, body()).after(30, STOPPED).after(60, body(breath=None, shape=OFF_ARC))
    assert room.standing == [PAUSE]
    assert room.after(15, body(shape=OFF_ARC)).standing == []


def test_a_unit_that_first_shows_in_a_stop_does_not_make_the_stop_the_usual_depth():
    room = Bedroom().after(60, body(shape=OFF_ARC)).after(10, STOPPED)
    assert room.after(15, SWAYING).standing == [PAUSE]


def test_a_depth_that_restless_seconds_taught_after_a_turn_gives_way_to_regular_breaths():
    room = Bedroom().after(60, body()).after(5, moving()).after(20, body(mm=8, breath=None))
    assert alerts(room.after(12, body(mm=1.5, breath=None)).after(60, body(mm=1.5)).events) == []


@pytest.mark.parametrize(("size", "standing"), [(3.0, [PAUSE]), (5.0, [])])
def test_after_a_turn_a_guessed_size_below_the_calm_one_needs_a_rhythm(size, standing):
    guessed = body(mm=size, breath=None, shape=OFF_ARC)
    assert Bedroom().after(60, body()).after(5, moving()).after(45, guessed).standing == standing


def test_a_nearer_body_that_keeps_step_for_a_while_at_the_start_is_still_the_one_watched():
    room = Bedroom().after(40, PARTNER, body(ghost=True)).after(10, PARTNER, body())
    assert room.judge.subjects[0].range_m == 1.0


@pytest.mark.parametrize("upset", ["gap", "turn", "twitch"])
@pytest.mark.parametrize("lasts_s", [1, 12])
@pytest.mark.parametrize("pause_s", range(5, 13))
def test_an_upset_just_after_the_alert_does_not_end_it(pause_s, lasts_s, upset):
    room = Bedroom(f"alerts.pause_s={pause_s}").after(60, body())
    while not room.standing:
        room.after(1, STOPPED)
    if upset == "gap":
        room.after(lasts_s, blind="gap")
    else:
        room.after(lasts_s, lambda t: moving()(t)._replace(turned=upset == "turn"))
    assert PAUSE not in dict(room.after(30, STOPPED).endings())


def test_an_alert_carries_its_evidence():
    room = Bedroom().after(60, body()).after(30, body(mm=0.5, breath=None))
    (raised,) = of(room.after(30, STOPPED).events, "alert")
    assert (raised.evidence.last_breath, raised.evidence.usual_depth_mm) == (56, 4)
    assert raised.evidence.rejected == {"too_small": (raised.t - 2 - 55) // 5}
    assert room.judge.subjects[0].evidence.rejected == {"too_small": 6, "noise": 6}
    assert of(room.after(15, body()).events, "alert")[-1].evidence is None


def test_not_seeing_is_audible_only_where_somebody_is_known_to_be():
    room = Bedroom().after(60, body()).after(115, moving())
    assert room.standing == []
    assert room.after(2, moving()).judge.subjects[0].priorities == {"breathing_unmeasured": "medium"}
    assert room.after(30, STOPPED).standing == [PAUSE]
    assert Bedroom().after(125, moving()).judge.subjects[0].priorities == {"breathing_unmeasured": "low"}


def test_a_line_in_the_spectrum_gives_a_rate_and_never_resets_the_pause():
    line = {"line": Reading(15, 1), "rhythm": True, "breathlike": True}
    room = Bedroom().after(60, body()).after(25, body(mm=0.05, breath=None, **line))
    assert room.standing == [PAUSE]
    assert of(Bedroom().after(5, body(cycles=(), **line)).events, "breath_rate")[-1].value == 15


@pytest.mark.parametrize(("place_m", "standing"), [(1.7, []), (0.3, []), (1.9, [EXIT])])
def test_whoever_lies_down_near_the_place_after_an_exit_is_the_sleeper(place_m, standing):
    room = Bedroom().after(60, body()).after(5, moving()).after(40, GONE)
    assert room.after(30, lambda t: body(place_m)(t)._replace(age_s=int(t) - 105)).standing == standing
    assert room.judge.unwatched_m == ([place_m] if standing else [])


def test_a_heartbeat_alone_does_not_leave_a_return_without_an_alert():
    room = Bedroom("alerts.pause_s=60").after(60, body()).after(5, moving()).after(40, GONE)
    for _ in range(100):
        assert room.after(1, STOPPED).standing
    assert room.standing == [PAUSE]


def test_after_a_turn_the_shallower_breaths_soon_set_the_usual_depth():
    room = Bedroom().after(120, body()).after(5, moving()).after(45, body(mm=1.5))
    room.after(12, STOPPED).after(30, body(mm=1.1, shape={"run_length": 1}))
    assert (alerts(room.events), of(room.events, "breath")[-1].t > room.t - 5) == ([], True)


def test_a_breath_that_is_like_one_from_before_the_pause_does_not_shorten_it():
    def alone(**shape):
        return lambda t: STOPPED(t)._replace(cycles=(Cycle(t - 3, t - 1.5, t, 4, 4, 0.05)._replace(**shape),))

    room = Bedroom().after(60, body()).after(3, STOPPED).after(1, alone(size=0.9, mm=0.9)).after(60, STOPPED)
    assert of(room.after(1, alone(run_length=2, interval_s=61)).events, "pause")[-1].seconds == pytest.approx(64, abs=3)


def test_the_signal_is_not_called_faint_for_a_pause_that_has_just_ended():
    room = Bedroom().after(60, body()).after(120, STOPPED).after(40, body())
    assert {rate.reason for rate in of(room.events, "breath_rate", 175)} == {"breathing_pause", "starting", None}


def uncounted(at_least):
    return lambda t: body(heart=150)(t)._replace(heart=Reading(reason="weak_signal", at_least=at_least))


def test_a_heart_that_is_surely_too_fast_raises_the_alert_without_a_number():
    room = Bedroom().after(40, body()).after(9, uncounted(140))
    assert room.standing == []
    assert room.after(1, uncounted(140)).standing == ["heart_rate_high"]
    assert room.hearts() == {60}
    assert room.after(60, uncounted(70)).standing == ["heart_rate_high"]  # a low bound does not show a slow heart
    assert room.after(20, body()).endings() == [("heart_rate_high", "recovered")]


@pytest.mark.parametrize("at_least", [30, 125])
def test_a_bound_below_the_limit_raises_nothing(at_least):
    assert alerts(Bedroom().after(40, body()).after(60, uncounted(at_least)).events) == []
