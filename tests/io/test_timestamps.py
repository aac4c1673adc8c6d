"""The spellings of timestamps, the order of day and month, and time zones."""

import datetime
import zoneinfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import henkit as hk

from tests.support.networks import example

NET = example("four_streams")


def read(*stamps, heading="time", **options):
    return hk.load_readings({heading: list(stamps), "H1.supply": 90.0}, NET, **options)


def times(*stamps, **options):
    return np.datetime_as_string(read(*stamps, **options).times, "m").tolist()


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-15 18:30",
        "2024-03-15T18:30:00.000",
        "2024/3/15 18:30:00",
        "20240315T183000",
        "2024-03-15T19:30:00+01:00",
        "2024-03-15 13:30:00 -0500",
        "2024-03-15T18:30:00.0000000Z",
        "2024-03-15 18:30 UTC",
        "2024-03-15 20:30 GMT+2",
        "2024-03-15 18:30 CET",
        "15-Mar-24 18:30:00",
        "15-MAR-2024 06:30:00.0 PM",
        "15. März 2024 18:30",
        "Friday, March 15, 2024 6:30 p.m.",
        "3/15/2024 6:30:00 PM",
        "15/03/2024 18:30",
        "15.03.2024 18.30.00",
        "15-03-2024, 18:30:00,000",
        45366.770833,
        "45366,770833",
        1710527400,
        1710527400000,
        datetime.datetime(2024, 3, 15, 18, 30),
        np.datetime64("2024-03-15T18:30"),
    ],
)
def test_spellings(stamp):
    assert times(stamp) == ["2024-03-15T18:30"]


def test_midnight_and_noon():
    stamps = "3/15/2024", "3/15/2024 12:30 AM", "3/15/2024 12:00 PM", "3/15/2024 24:00"
    assert times(*stamps) == ["2024-03-15T00:00", "2024-03-15T00:30", "2024-03-15T12:00", "2024-03-16T00:00"]


@pytest.mark.parametrize("labels", [[0, 1, 2], ["06:00", "07:00"], ["May", "June"], [0.5, 45366.0]])
def test_labels_are_no_timestamps(labels):
    readings = read(*labels)
    assert (readings.times, readings.notes) == (None, ("Not read as numbers: time.",))
    assert read(45366.0, heading="batch").times is None


def test_day_and_month_are_never_guessed():
    stamps = "01/01/2024 06:00", "01/02/2024 06:00"
    with pytest.raises(
        hk.InputError, match=r"row 2, time: .* 1 February 2024 or 2 January 2024; .*dates=dmy"
    ):
        read(*stamps)
    assert times(*stamps, dates="dmy")[1] == "2024-02-01T06:00"
    assert times(*stamps, dates="mdy")[1] == "2024-01-02T06:00"
    settled = read(*stamps, *stamps[1:] * 200, "01/13/2024 06:00")
    assert settled.times[1] == np.datetime64("2024-01-02T06:00")
    assert "Dates are read with the month first" in settled.notes[0]
    assert "day first: '01.02.2024' is on 1 February 2024" in read("01.02.2024").notes[0]
    with pytest.raises(hk.InputError, match="could be 24 March 2014 or 14 March 2024"):
        read("24-03-14", "24-03-15")
    assert times("24-03-14", "24-03-15", dates="ymd")[1] == "2024-03-15T00:00"
    assert times("24-Mar-15", dates="ymd") == times("15-Mar-24", dates="mdy") == ["2024-03-15T00:00"]
    assert times("14/03/24", "15/03/24")[1] == "2024-03-15T00:00"


@given(
    st.lists(
        st.datetimes(datetime.datetime(1990, 1, 1), datetime.datetime(2060, 1, 1)), min_size=1, max_size=3
    ),
    st.sampled_from(
        ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M", "%d-%b-%y %H:%M", "%m-%d-%Y %H:%M"]
    ),
)
def test_a_date_is_read_right_or_refused(moments, spelling):
    try:
        found = times(*(moment.strftime(spelling) for moment in moments))
    except hk.InputError as error:
        found = "could be" in str(error) and all(moment.day <= 12 for moment in moments)
    assert found is True or found == [moment.isoformat("T", "minutes") for moment in moments]


@pytest.mark.parametrize(
    ("stamps", "options", "message"),
    [
        (["2024-03-15", "2024-02-30"], {}, "row 2, time: '2024-02-30' is no date"),
        (["2024-03-15", ""], {}, "row 2, time: '' is no timestamp"),
        (["2024-03-15", "2024-03-15 25:00"], {}, "is no timestamp"),
        (["13/01/2024", "01/14/2024"], {}, "row 2, time: '01/14/2024' is no date with the day first"),
        (["2024-03-15", "0001-01-01 00:00:00"], {}, "is no timestamp"),
        (["13/01/2024"], {"dates": "mdy"}, "is no date with the month first"),
        (["2024-12-03 00:00:00", "13/03/2024"], {}, "with day and month swapped"),
        (["2024-03-15 06:00Z", "2024-03-15 07:00"], {}, "has no offset from UTC, and others have"),
        (["2024-03-31 02:30"], {"zone": "Europe/Berlin"}, "does not exist in Europe/Berlin"),
        (["2024-03-15"], {"zone": "Berlin"}, "zone: must be a time zone"),
        (["2024-03-15"], {"zone": 1}, "zone: must be a time zone"),
        (["2024-03-15"], {"dates": "us"}, "dates: must be dmy, mdy or ymd"),
    ],
)
def test_bad_timestamps(stamps, options, message):
    with pytest.raises(hk.InputError, match=message):
        read(*stamps, **options)


@pytest.mark.parametrize("minutes", [60, 20])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("zone", "night"), [("Europe/Berlin", "2024-10-26"), ("America/Chicago", "2024-11-02")]
)
def test_the_doubled_hour_of_autumn(zone, night, minutes, direction):
    truth = (np.datetime64(f"{night}T20:00", "ms") + np.arange(0, 900, minutes).astype("m8[m]"))[::direction]
    local = [own.replace(tzinfo=datetime.UTC).astimezone(zoneinfo.ZoneInfo(zone)) for own in truth.tolist()]
    stamps = [own.strftime("%Y-%m-%d %H:%M") for own in local]
    assert read(*stamps, zone=zone).times.tolist() == truth.tolist()
    assert "If the clocks went back, give the zone" in read(*stamps).notes[0]

    count = len(stamps)
    long = {
        "tag": ["H1.supply", "H2.supply"] * count,
        "time": np.repeat(stamps, 2),
        "value": range(2 * count),
    }
    readings = hk.load_readings(long, NET, zone=zone)
    assert readings.times.tolist() == truth.tolist()[::direction]
    assert readings["H2.supply"].tolist() == list(range(1, 2 * count, 2))[::direction]
    unzoned = hk.load_readings(long, NET)
    assert (unzoned["H2.supply"] - unzoned["H1.supply"]).tolist() == [1] * count


def test_zones_and_moments():
    readings = read("2024-07-01 06:00", zone="Europe/Berlin")
    assert readings.moment("1 July 2024 06:00") == readings.times[0] == np.datetime64("2024-07-01T04:00")
    assert readings.moment(datetime.date(2024, 1, 1)) == np.datetime64("2023-12-31T23:00")
    assert times("2024-07-01 06:00", zone="+01:00") == ["2024-07-01T05:00"]
    assert times("2024-07-01 06:00", heading="Time (UTC)", zone="Europe/Berlin") == ["2024-07-01T06:00"]
    with pytest.raises(hk.InputError, match="as year, month and day"):
        readings.moment("01/07/2024")
    with pytest.raises(hk.InputError, match="the zone of the readings is not known"):
        read("2024-07-01 06:00").moment("2024-07-01 06:00Z")
