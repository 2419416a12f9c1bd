"""Green Button, CMEP and IEC 61968-9."""

import re

import pytest

from tests.formats.reading import counting
from tests.formats.samples import (
    JULY_1_S,
    channel,
    cim,
    cim_block,
    cim_meter,
    cim_reading,
    cmep,
    feed,
    interval,
    intervals,
    usage_point,
)

MIDNIGHT, ONE, TWO, THREE = (f"2025-07-01T0{hour}:00-04:00" for hour in range(4))
QUARTER_PAST = "2025-07-01T00:15-04:00"
JULY_S = 31 * 86_400


def test_green_button_follows_links_to_each_reading_type(read):
    content = feed(
        channel(intervals([7, 7]), number=1, uom=38),
        channel(intervals([1_500_000, 2_000_001]), number=2, powerOfTenMultiplier=-3),
        channel(intervals([9]), number=3, uom=73),
        channel(intervals([4]), "P1002", powerOfTenMultiplier=3),
        channel(intervals([5, 5, 5]), "GAS1", uom=169),
        *(usage_point(), usage_point("P1002"), usage_point("GAS1", kind=1)),
    )
    result = read(content).clean
    assert result.values(meter="P1001") == {MIDNIGHT: 1.5, ONE: 2.000001}
    assert result.values(meter="P1002") == {MIDNIGHT: 4}
    assert result.skipped == {"kW values": 2, "reactive readings": 1, "gas readings": 3}


def test_green_button_quality(read):
    codes = [None, 17, 10, 12]
    readings = [interval(JULY_1_S + 3600 * n, 3600, 1000, code) for n, code in enumerate(codes)]
    result = read(feed(usage_point(), channel(readings, defaultQuality=8))).clean
    assert list(result.values()) == [MIDNIGHT, ONE, TWO]
    assert list(result.values(estimated=True)) == [MIDNIGHT, TWO]
    assert result.skipped == {"projected values": 1}


def test_green_button_months_become_usage_with_their_demand(read):
    month = channel(intervals([712], JULY_S), powerOfTenMultiplier=3)
    peak = channel(intervals([4500], JULY_S), number=2, uom=38)
    assert read(feed(usage_point(), month, peak), account="R1").clean.events == [
        {
            "type": "usage",
            "account": "R1",
            "start": "2025-07-01",
            "end": "2025-08-01",
            "kwh": 712,
            "demand_kw": 4.5,
        }
    ]


def test_green_button_bills_one_measure_of_the_same_energy(read):
    content = feed(
        usage_point(),
        channel(intervals([48_000], JULY_S), number=1),
        channel(intervals([24_000], 86_400), number=2),
        channel(intervals([50_000, 51_000]), number=3, accumulationBehaviour=1),
        channel(intervals([1000, 1000]), number=4),
    )
    result = read(content).clean
    assert [(event["type"], event["kwh"]) for event in result.events] == [("reading", [1, 1])]
    assert sum(result.skipped.values()) == 4


def test_green_button_registers_are_read_at_the_end_of_their_period(read):
    content = feed(usage_point(), channel(intervals([50_000, 51_500]), accumulationBehaviour=1))
    assert read(content).clean.values(multiplier=0.001) == {ONE: 50_000, TWO: 51_500}


def test_green_button_usage_points_do_not_merge_under_one_account(read):
    points = [usage_point(name) + channel(intervals([1000]), name) for name in ("01", "02")]
    result = read(feed(*points), account="A").clean
    assert [event["meter"] for event in result.events] == ["7/01", "7/02"]


def test_green_button_rejects_a_bad_reading_by_line(read):
    result = read(feed(usage_point(), channel(intervals([1000, -5, "x"]))))
    assert result.values() == {MIDNIGHT: 1}
    assert "negative" in result.rejections[7]
    assert "not a number" in result.rejections[8]


GOOD = feed(usage_point(), channel(intervals([1000])), channel(intervals([1]), number=2, uom=38))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GOOD[:-30], "cut short"),
        (GOOD.replace('"related" href="RT/P1001-1"', '"related" href="RT/9"'), "ReadingType"),
        (GOOD.replace("espi:ReadingType>", "espi:Other>", 2), "ReadingType"),
        (GOOD.replace("<espi:uom>72</espi:uom>", ""), "no uom"),
        (GOOD.replace("<feed", '<!DOCTYPE feed [<!ENTITY a "1">]><feed'), "entities"),
        (GOOD.replace("<feed", '<!DOCTYPE feed SYSTEM "feed.dtd"><feed'), "entities"),
        (GOOD.replace("</feed>", "<a>" * 200), "too deep"),
        ("<html><body>Please log in</body></html>", "this is a web page"),
        ("<rss><item>News</item></rss>", "neither a Green Button feed"),
    ],
    ids=["cut", "no link", "no type", "no unit", "entity", "external", "deep", "html", "other"],
)
def test_unsound_xml_is_refused_whole(read, content, cause):
    result = read(content)
    assert cause in result.refusal
    assert result.events == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_xml_saved_by_windows(read, encoding):
    assert read(GOOD.encode(encoding)).clean.values() == {MIDNIGHT: 1}


def test_cmep_stamps_ends_and_a_blank_time_follows_from_the_interval(read):
    record = cmep(["202507010500,,1.5", ",E,2", ",N,0", ",R0,4"], constant="40")
    result = read(record.rstrip() + ",H1A2F\n", timezone="UTC").clean
    assert result.values(meter="M1") == {MIDNIGHT: 60, ONE: 80, THREE: 160}
    assert result.values(estimated=True) == {ONE: 80}


def test_cmep_needs_its_senders_zone(read):
    record = cmep(["202507010100,,1"])
    assert "--timezone" in read(record).refusal
    assert read(record, timezone="America/New_York").clean.values() == {MIDNIGHT: 1}


def test_cmep_blank_times_count_through_a_change_of_the_clocks(read):
    triplets = ["202511020015,,1", *(f",,{n}" for n in range(2, 101))]
    result = read(cmep(triplets, interval="00000015"), timezone="America/New_York")
    assert result.clean.values() == counting("2025-11-02", 15)


def test_cmep_registers_shed_their_drift(read):
    reads = ["202507010400,R0,698", "202507010459,R0,700", "202507010602,R0,701"]
    content = cmep(reads, "KWHREG", constant="40") + cmep(reads, "GALREG", "W1", commodity="W")
    result = read(content, timezone="UTC").clean
    assert result.values(type="register", multiplier=40) == {MIDNIGHT: 698, ONE: 700, TWO: 701}
    assert result.skipped == {"water or steam readings": 3}


def test_cmep_sum_of_both_directions_is_billed_only_when_it_is_all_there_is(read):
    summed, export = cmep(["202507010500,,7"], "SKWH"), cmep(["202507010500,,2"], "GKWH")
    assert read(summed, timezone="UTC").clean.values() == {MIDNIGHT: 7}
    assert read(summed + export, timezone="UTC").clean.events == []


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (cmep(["202507010600,,1", ",,2"])[:-5] + "\n", "counts 2 readings and holds 1"),
        (cmep(["202507010600,,1"], "PULSE"), "'PULSE' are not known"),
        (cmep([",,1"]), "no time"),
        (cmep(["202507010600,,1"], interval="00000010"), "600 seconds"),
    ],
)
def test_cmep_rejects_a_bad_record(read, record, reason):
    result = read(cmep(["202507010500,,1"]) + record, timezone="UTC")
    assert reason in result.rejections[2]
    assert result.values() == {MIDNIGHT: 1}


def test_cim_stamps_ends_unless_there_is_a_time_period(read):
    stamped = cim_block([cim_reading("2025-07-01T04:15:00Z", 1.5)])
    period = cim_block([cim_reading("2025-07-01T04:30:00Z", 2, start="2025-07-01T04:15:00Z")])
    result = read(cim(cim_meter(stamped), cim_meter(period, name="M2"))).clean
    assert result.values(meter="M1", minutes=15) == {MIDNIGHT: 1.5}
    assert result.values(meter="M2", minutes=15) == {QUARTER_PAST: 2}


@pytest.mark.parametrize(
    ("code", "values", "skipped"),
    [
        ("0.0.7.4.1.1.12.0.0.0.0.0.0.0.0.0.72.0", {MIDNIGHT: 0.25}, []),
        ("0.0.7.4.1.1.12.0.0.0.0.0.0.0.0.6.72.0", {MIDNIGHT: 250_000}, []),
        ("0.0.0.1.1.1.12.0.0.0.0.0.0.0.0.3.72.0", {ONE: 250}, []),
        ("0.0.7.4.19.1.12.0.0.0.0.0.0.0.0.3.72.0", {}, ["export readings"]),
        ("0.0.7.4.4.1.12.0.0.0.0.0.0.0.0.3.72.0", {}, ["net readings"]),
        ("0.0.7.4.1.1.12.0.0.0.0.0.0.0.0.3.73.0", {}, ["reactive readings"]),
        ("0.0.7.4.1.7.58.0.0.0.0.0.0.0.0.0.42.0", {}, ["gas readings"]),
    ],
)
def test_cim_reading_types(read, code, values, skipped):
    block = cim_block([cim_reading("2025-07-01T01:00:00-04:00", 250)], code)
    result = read(cim(cim_meter(block))).clean
    assert (result.values(), list(result.skipped)) == (values, skipped)


def test_cim_qualities(read):
    codes = ["1.0.0", "2.8.0", "2.5.259", "2.12.0"]
    ends = ["04:15", "04:30", "04:45", "05:00"]
    pairs = zip(ends, codes, strict=True)
    block = cim_block([cim_reading(f"2025-07-01T{end}:00Z", 1, code) for end, code in pairs])
    result = read(cim(cim_meter(block))).clean
    assert list(result.values()) == [MIDNIGHT, QUARTER_PAST]
    assert list(result.values(estimated=True)) == [QUARTER_PAST]


def test_cim_reading_type_may_be_named_elsewhere_but_must_be_known(read):
    meter = cim_meter(cim_block([cim_reading("2025-07-01T05:00:00Z", 3)], "rt1"))
    name = "<Names><name>0.0.7.4.1.1.12.0.0.0.0.0.0.0.0.3.72.0</name></Names>"
    assert read(cim(meter, f"<ReadingType><mRID>rt1</mRID>{name}</ReadingType>")).values() == {
        MIDNIGHT: 3
    }
    assert "18-part" in read(cim(meter)).refusal


def espi(*channels):
    return feed(
        usage_point(),
        *(
            channel(intervals(values), number=n, **codes)
            for n, (values, codes) in enumerate(channels)
        ),
    )


@pytest.mark.parametrize(
    "content",
    [
        espi(([1000, 2000], {"commodity": 26, "phase": 769, "kind": 12, "dataQualifier": 12})),
        espi(([1000, 2000], {"uom": 38, "kind": 8, "accumulationBehaviour": 12})),
        espi(([1000, 0], {"tou": 1}), ([0, 2000], {"tou": 2})),
        espi(([400, 500], {"consumptionTier": 1}), ([600, 1500], {"consumptionTier": 2})),
        espi(([1000, 2000], {}), ([400, 500], {"tou": 1}), ([7, 7], {"phase": 128})),
        espi(
            *(
                ([values, 2 * values], {"phase": phase})
                for values, phase in ((200, 128), (300, 64), (500, 32))
            )
        ),
        espi(
            ([1000, 2000], {}),
            ([9, 9], {"defaultQuality": 15}),
            ([9, 9], {"kind": 32}),
            ([9, 9], {"dataQualifier": 4}),
        ),
        espi(([1000, 2000], {})).replace("<espi:value>2", "<espi:tou>3</espi:tou><espi:value>2"),
        feed(
            usage_point(),
            channel(
                [
                    one.replace("<espi:value>", f"<espi:tou>{tou}</espi:tou><espi:value>")
                    for tou in (1, 2)
                    for one in intervals([500, 1000])
                ]
            ),
        ),
    ],
    ids=[
        "whole",
        "kW",
        "tou",
        "tier",
        "parts beside a total",
        "phases",
        "others",
        "a label",
        "two labels",
    ],
)
def test_green_button_codes_that_change_what_a_value_means(read, content):
    assert read(content).clean.values() == {MIDNIGHT: 1, ONE: 2}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (espi(([1], {"tou": 1})), "--channel tou=1"),
        (espi(([1], {"phase": 128}), ([1], {"phase": 64})), "only part"),
        (espi(([1], {"tou": 1}), ([1], {"consumptionTier": 1})), "several ways"),
        (espi(([1], {"flowDirection": 77})), "direction 77, which is unknown"),
        (espi(([7_100_000, 7_100_200, 7_100_500], {})), "look cumulative"),
    ],
)
def test_green_button_that_is_not_understood_is_refused(read, content, cause):
    result = read(content)
    assert (cause in result.refusal, result.events) == (True, [])


def test_green_button_flags(read):
    assert read(espi(([1000], {"tou": 1})), channel="tou=1").clean.values() == {MIDNIGHT: 1}
    net = espi(([1000, -2000], {"flowDirection": 4}))
    assert (read(net).events, "--net" in read(net).notes) == ([], True)
    assert read(net, net=True).clean.values(net=True) == {MIDNIGHT: 1, ONE: -2}
    bare = f'<espi:IntervalBlock xmlns:espi="x">{"".join(intervals([1000]))}</espi:IntervalBlock>'
    assert "--unit" in read(bare, account="A").refusal
    assert read(bare, account="A", unit="Wh").clean.values() == {MIDNIGHT: 1}
    endless = re.sub(r"<(\w+:)?duration>\d+</(\w+:)?duration>", "", bare)
    assert "--minutes" in str(read(endless, account="A", unit="Wh").rejections)
    assert read(endless, account="A", unit="Wh", minutes=15).values(minutes=15) == {MIDNIGHT: 1}


def test_green_button_rejects_a_quality_that_it_does_not_know(read):
    readings = [
        interval(JULY_1_S + 3600 * n, 3600, 1000, code) for n, code in enumerate((19, 15, 16))
    ]
    result = read(feed(usage_point(), channel(readings)))
    assert (result.values(), result.skipped) == (
        {MIDNIGHT: 1},
        {"values normalised for weather": 1},
    )
    assert "quality '16'" in result.rejections[8]


def test_green_button_readings_with_no_times_must_fill_their_block(read):
    def block(duration_s):
        span = f"<interval><duration>{duration_s}</duration><start>{JULY_1_S}</start></interval>"
        readings = ["<IntervalReading><value>1000</value></IntervalReading>\n"] * 2
        return feed(usage_point(), channel([span, *readings], intervalLength=3600))

    assert read(block(7200)).clean.values() == {MIDNIGHT: 1, ONE: 1}
    assert "do not fill their block" in read(block(10_800)).refusal


def test_cmep_purposes(read):
    def record(purpose, kwh, written="202507020600"):
        return (
            cmep([f"202507010500,,{kwh}"]).replace("OK", purpose).replace("202507020600", written)
        )

    def result(*records):
        return read("".join(records), timezone="UTC")

    assert result(record("RESEND", 2, "202507030600"), record("OK", 1)).clean.values() == {
        MIDNIGHT: 2
    }
    assert result(record("RESEND", 2), record("OK", 1, "202507030600")).clean.values() == {
        MIDNIGHT: 1
    }
    assert result(
        record("History", 1), record("SUMMARY", 9), record("PROFILE", 9)
    ).clean.values() == {MIDNIGHT: 1}
    assert len(result(record("OK", 1), record("OK", 2)).rejections) == 2
    assert "purpose 'TRIAL'" in result(record("TRIAL", 1)).rejections[1]


def test_cmep_kw_alone_and_net(read):
    demand = cmep(["202507010415,,8"], "KW", interval="00000015")
    assert read(demand, timezone="UTC").clean.values() == {MIDNIGHT: 2}
    net = cmep(["202507010500,,-3"], "NKWH")
    assert read(net, timezone="UTC").skipped == {"net readings": 1}
    assert read(net, timezone="UTC", net=True).clean.values(net=True) == {MIDNIGHT: -3}


def pending(**fields):
    elements = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
    result = '<ReadingType ref="0.0.0.4.1.2.12.0.0.0.0.0.0.0.0.3.72.0"/>'
    reading = cim_reading("2025-07-01T05:00:00Z", 6)
    pulses = "0.0.7.4.1.1.0.0.0.0.0.0.0.0.0.0.111.0"
    return cim(
        cim_meter(
            cim_block(
                [reading, f"<PendingCalculation>{elements}{result}</PendingCalculation>"], pulses
            )
        )
    )


@pytest.mark.parametrize(
    ("fields", "kwh"),
    [
        ({"scalarFloat": 0.25}, 1.5),
        ({"scalarNumerator": 2, "scalarDenominator": 9}, 1.333333),
        ({"scalarNumerator": 2, "offset": 1, "multiplyBeforeAdd": "true"}, 13),
        ({"scalarNumerator": 2, "offset": 1, "multiplyBeforeAdd": "false"}, 14),
        ({"offset": 1}, 7),
    ],
)
def test_cim_pending_calculation(read, fields, kwh):
    assert read(pending(**fields)).clean.values() == {MIDNIGHT: kwh}


@pytest.mark.parametrize(
    "fields",
    [
        {"scalarNumerator": 2, "offset": 1},
        {"scalarDenominator": 0},
        {"scalarFloat": "NaN"},
        {"scalarFloat": 2, "scalarNumerator": 2},
    ],
)
def test_cim_pending_calculation_that_is_unclear(read, fields):
    assert "PendingCalculation" in read(pending(**fields)).refusal
