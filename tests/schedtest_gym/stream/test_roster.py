"""Rosters as people write them, and the servers that they put on duty."""

import numpy as np
import pytest

from schedtest_gym import InputError, Stream, as_stream
from schedtest_gym.stream.roster import parse_roster

USUAL = "Mon-Fri 08:00-16:00=3; Sat 09:00-13:00=1"


@pytest.mark.parametrize(
    ("written", "understood"),
    [
        ("Mon-Fri 08:00-16:00=3, Sat 9-13=1", USUAL),
        ("MONDAY to friday: 8 a.m. to 4 p.m. = 3\r\nSaturdays 9am – 1pm x1.", USUAL),
        (["weekdays 0800-1600 3 servers", " sat. 9.00-13.00: 1 "], USUAL),
        ("Mon, Tues, Wed, Thurs and Fri 8-4pm=3,Sat 9h-13h=1", USUAL),
        (
            "Mon–Fri 8am-4pm 3; Sat,Sun 9:00–13:00: 2",
            "Mon-Fri 08:00-16:00=3; Sat-Sun 09:00-13:00=2",
        ),
        ("22:00-06:00=1", "daily 22:00-06:00=1"),
        ("22-6=1,6-14=2,14-22=3", "daily 22:00-06:00=1; daily 06:00-14:00=2; daily 14:00-22:00=3"),
        ("Sun 8-12=2; 22-6=1", "Sun 08:00-12:00=2; daily 22:00-06:00=1"),
        ("Daily 0-24=2", "daily 00:00-24:00=2"),
        ("every day 12am-noon=1", "daily 00:00-12:00=1"),
        ("Fri-Mon 8:30pm-midnight=1", "Mon,Fri-Sun 20:30-24:00=1"),
        ("weekends 10:00-02:00=4", "Sat-Sun 10:00-02:00=4"),
    ],
)
def test_a_roster_is_understood(written, understood):
    assert "; ".join(map(str, parse_roster(written))) == understood
    assert parse_roster(understood) == parse_roster(written)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("Mon-Fri 9-5=3", "needs am and pm"),
        ("Mon-Fri 9:00-5:30=3", "needs am and pm"),
        ("1-5pm=3", "needs am and pm"),
        ("8am-4=3", "needs am and pm"),
        ("Mon-Fri 8-12=2, 12-16=3", "for Mon-Fri or for every day"),
        ("Mon-Fri 08:00-16:00", "whole number of servers"),
        ("Mon-Fri 8:00-16:30", "whole number of servers"),
        ("8-16=2.5", "whole number of servers"),
        ("8-16=2,5", "whole number of servers"),
        ("8-16=-2", "whole number of servers"),
        ("T 8-16=2", "not a day"),
        ("8-25=2", "not a time"),
        ("08:00-08:00=2", "0-24"),
        ("8-16=0", "no server"),
        ("", "no server"),
    ],
)
def test_what_is_unclear_is_refused_with_an_example(written, cause):
    with pytest.raises(InputError, match=f"{cause}.*Mon-Fri 08:00-16:00=3"):
        parse_roster(written)


def logged(hours, **more):
    """A log in hours that starts on a Friday."""
    ones = np.ones(len(hours), int)
    log = {"arrived": hours, "times": ones, "weights": ones, "outcomes": 0 * ones, "day": 24}
    return Stream([1], rate=1, log=log | {"start": "2025-03-28"} | more)


def servers_at(stream, hours):
    return stream.on_duty.take(np.divide(hours, stream.period).astype(int), mode="wrap").tolist()


def test_shifts_add_up_and_pass_midnight():
    notes = []
    roster = "Fri 08:30-16:00=2, Fri 15:00-02:00=1, Thu 23:00-01:00=5"
    stream = as_stream(logged([9, 10]), shifts=roster, note=notes.append)
    hours = [0.5, 8.4, 8.6, 15.5, 25.9, 26.1, 33, 168 + 9]
    assert servers_at(stream, hours) == [5, 0, 2, 3, 1, 0, 0, 2]
    assert "overlap add up" in notes[0]
    assert as_stream(stream, servers=1) == logged([9, 10])


def test_a_roster_follows_the_clock_into_summer_time():
    stream = logged([9, 15.9, 72 + 8], clock_ahead=[0, 0, 1])
    stream = as_stream(stream, shifts="weekdays 8-16=2", note=len)
    hours = np.array([7.5, 8.5, 15.5, 16.5])
    assert servers_at(stream, hours) == servers_at(stream, hours + 72 - 1) == [0, 2, 2, 0]


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        (logged([22, 23, 24, 33]), "75% of the jobs arrive over 2 hours.*--timezone"),
        (logged([9, 10], start=None), "no dates"),
        (logged([9, 10], day=None), "--time-unit"),
        (Stream([1], rate=0.5), "--arrived"),
    ],
)
def test_a_roster_that_does_not_fit_the_log_is_refused(stream, cause):
    with pytest.raises(InputError, match=cause):
        as_stream(stream, shifts="Mon-Sat 8-16=2", note=len)


def test_jobs_may_come_far_from_any_shift_if_the_roster_says_so():
    stream = as_stream(logged([22, 23]), shifts=["8-16=2", "0-24=0"], note=len)
    assert servers_at(stream, [22, 24 + 9]) == [0, 2]
