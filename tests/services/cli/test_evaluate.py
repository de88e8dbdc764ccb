import csv
import json

import pytest

from tests.support.environment import in_process

# Ten-second slices. The fault is true from 12:00:30 to 12:01:00.
FAULT = [0.0, 0.6, 0.1, 0.2, 0.4, 0.9, 0.9, 0.1]
LABELS = [0, 0, 0, 1, 1, 1, 1, 0]
HEAT = [20, 20, 20, 20, 20, 20, 95, 20]
EVENT = "start,end\n2026-04-03 12:00:30,2026-04-03 12:01:00\n"


def at(seconds):
    return f"2026-04-03T12:{seconds // 60:02}:{seconds % 60:02}Z"


def table(header, *columns, step_s=10):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return header + "\n" + "".join(f"{at(step_s * i)},{row}\n" for i, row in enumerate(rows))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "risk.csv").write_text(table("time,site,asset,fault", ["s,pump"] * 8, FAULT))
    (tmp_path / "log.csv").write_text(table("time,heat,flow,bad", HEAT, [5] * 5 + [1] * 3, LABELS))
    (tmp_path / "events.csv").write_text(EVENT)
    return tmp_path


def evaluate(flags, output="fault"):
    done = in_process("evaluate", "risk.csv", *flags.split(), "--json")
    return json.loads(done.stdout)["outputs"][output], done.stderr


def test_a_labelled_log_gives_the_scores_worked_out_by_hand(folder):
    scores, _ = evaluate("--log log.csv --label bad --set-point heat=90 --low-set-point fl*=2")
    twin = scores["twin"]
    assert twin["events"] == [
        {"site": "s", "asset": "pump", "start": at(30), "end": at(60)}
        | {"delay_s": 20, "already_on": False}
    ]
    assert [each["time"] for each in twin["false_alarm_times"]] == [at(10)]
    assert (twin["f1"], twin["false_alarm_rate"], twin["missed_alarm_rate"]) == (4 / 7, 0.25, 0.5)
    assert twin["brier"] == pytest.approx((0.36 + 0.01 + 0.64 + 0.36 + 0.01 + 0.01 + 0.01) / 8)
    assert (scores["one_vote"]["median_delay_s"], scores["two_votes"]["median_delay_s"]) == (20, 30)


def test_the_column_of_labels_never_votes(folder):
    scores, _ = evaluate("--log log.csv --label bad --low-set-point *=0.5")
    assert scores["one_vote"]["true_negatives"] == 4


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (EVENT, ""),
        ("Ended;Started\n03/04/2026 12:01;03/04/2026 12:00:30\n", "--day-first"),
        ("start,end\n4/3/2026 1:00:30 PM,4/3/2026 1:01 PM\n", "--month-first --timezone +01:00"),
        ("asset,start,end\nPUMP,2026-04-03T14:00:29.5+02:00,3 Apr 2026 12:01:09 UTC\n", ""),
    ],
)
def test_events_score_as_the_same_labels_do(folder, text, flags):
    (folder / "events.csv").write_text(text)
    assert evaluate(f"--events events.csv {flags}")[0] == evaluate("--truth log.csv --label bad")[0]


def test_an_event_inside_one_slice_is_kept_and_those_elsewhere_are_reported(folder):
    rows = [("pump", 42, 44), ("pump", 500, 600), ("fan", 0, 70)]
    lines = "".join(f"{asset},{at(start)},{at(end)}\n" for asset, start, end in rows)
    (folder / "events.csv").write_text("asset,start,end\n" + lines)
    scores, notes = evaluate("--events events.csv")
    assert [event["start"] for event in scores["twin"]["events"]] == [at(50)]
    assert "1 event not scored" in notes and "1 event of other assets" in notes


def test_the_twin_is_not_credited_with_a_slice_before_it_has_ended(folder):
    truth = table("time,fault", [int(second >= 43) for second in range(76)], step_s=1)
    (folder / "truth.csv").write_text(truth)
    scores, notes = evaluate("--truth truth.csv")
    assert scores["twin"]["median_delay_s"] == 7 and "5 labelled points not scored" in notes
    assert evaluate("--truth truth.csv --threshold 0.7")[0]["twin"]["false_alarms"] == 0


def test_points_in_a_gap_of_the_risk_file_or_with_no_label_are_not_scored(folder):
    lines = (folder / "risk.csv").read_text().splitlines(keepends=True)
    (folder / "risk.csv").write_text("".join(lines[:4] + lines[6:]))
    (folder / "truth.csv").write_text(table("time,fault,x", ["", *LABELS[1:]], HEAT))
    scores, notes = evaluate("--truth truth.csv")
    assert sum(row["points"] for row in scores["twin"]["reliability"]) == 5
    assert "2 labelled points not scored" in notes


@pytest.mark.parametrize("flags", ["--skip-rows 2", f"--skip ..{at(10)}", "--threshold 0.6"])
def test_the_early_false_alarm_can_be_left_out(folder, flags):
    twin = evaluate(f"--truth log.csv --label bad {flags}")[0]["twin"]
    assert (twin["false_alarms"], twin["true_positives"]) == (0, 2)


def test_the_alarm_is_on_from_raised_to_cleared(folder):
    changes = [("fault", "raised", 40), ("fault", "acknowledged", 50), ("fault", "cleared", 60)]
    alerts = [
        {"site": "s", "asset": "pump", "alarm": alarm, "event": event, "time": at(seconds)}
        for alarm, event, seconds in [*changes, ("other", "raised", 0)]
    ]
    (folder / "alerts.jsonl").write_text("\n".join(map(json.dumps, alerts)))
    alarm = evaluate("--events events.csv --alerts alerts.jsonl")[0]["twin_alarm"]
    assert (alarm["median_delay_s"], alarm["true_positives"], alarm["false_positives"]) == (
        10,
        2,
        0,
    )


def test_labels_that_name_no_asset_need_one_when_there_are_two(folder):
    both = table("time,site,asset,fault", ["s,fan"] * 8, [0] * 8).partition("\n")[2]
    (folder / "risk.csv").write_text((folder / "risk.csv").read_text() + both)
    flags = "--truth log.csv --label bad"
    assert "pass --asset" in in_process("evaluate", "risk.csv", *flags.split(), status=2).stderr
    missed = [evaluate(f"{flags} --asset {name}")[0]["twin"]["missed"] for name in ("pump", "fan")]
    assert missed == [0, 1]


@pytest.mark.parametrize(
    ("flags", "file", "message"),
    [
        ("risk.csv", "", "Say what really happened"),
        ("risk.csv --truth log.csv", "", 'Give --label one of: "heat", "flow", "bad"'),
        ("risk.csv --events events.csv --output fire", "", 'no output "fire"'),
        ("risk.csv --events events.csv --asset fan", "", 'no asset "fan"'),
        ("risk.csv --events events.csv --threshold 50", "", "between 0 and 1"),
        ("risk.csv --events events.csv --skip ..", "", "nothing is left to score"),
        ("risk.csv --events events.csv --set-point heat=9", "", "--log FILE"),
        ("risk.csv --log log.csv --label bad --set-point heat", "", "is no set point"),
        ("risk.csv --log log.csv --label bad --set-point hot=9", "", 'sensor of the log is "hot"'),
        ("log.csv --events events.csv", "", "a risk file starts time,site,asset"),
        ("x --events events.csv", table("time,site,asset,p", ["s,a,7"] * 2), "no probability"),
        (
            "x --events events.csv",
            table("time,site,asset,p,q", ["s,a,1,0"] * 2),
            "which one output",
        ),
        ("risk.csv --truth x", table("time,asset,fault", ["fan,1"] * 2), 'not about "s/pump"'),
        ("risk.csv --truth x", "time,fault\n2020-01-01 00:00,1\n", "labels run from 2020-01-01"),
        ("risk.csv --events events.csv --alerts x", "\n[1]\n", "x, line 2: not an alert"),
        ("risk.csv --events x", f"start,end\n{at(9)},{at(8)}\n", "ends before it starts"),
        ("risk.csv --events x", f"start,end\n{at(9)},soon\n", 'line 2, column "end"'),
        ("risk.csv --events x", f"start,end\n03/04/2026 12:00,{at(9)}\n", "Pass --day-first or"),
        (
            "risk.csv --events x --timezone Europe/London",
            "start,end\n2026-10-25 01:30,2026-10-25 03:00\n",
            "the clocks change",
        ),
    ],
)
def test_bad_input_is_refused_with_the_cure(folder, flags, file, message):
    (folder / "x").write_text(file)
    done = in_process("evaluate", *flags.split(), status=2)
    assert message in done.stderr and not done.stdout


def test_a_simulated_leak_is_scored_beside_the_bundled_gas_vote(folder):
    story = "--scenario slow_leak --seed 1 --duration 13min --assets 1"
    in_process("simulate", *story.split(), "--out", "log.csv", "--truth", "truth.csv")
    in_process("replay", "log.csv", "--out", "risk.csv", "--alerts", "alerts.jsonl")
    flags = "--truth truth.csv --log log.csv --alerts alerts.jsonl"
    scores, notes = evaluate(flags, "gas_release")
    start = scores["twin"]["events"][0]["start"]
    first_high = next(
        row["time"]
        for row in csv.DictReader((folder / "log.csv").read_text().splitlines())
        if row["sensor"].startswith("gas_") and float(row["value"]) >= 10
    )
    delays_s = [scores[name]["median_delay_s"] for name in ("twin_alarm", "one_vote", "two_votes")]
    assert start == "2026-01-01T00:03:00Z" and "fire_next_1h" in notes
    assert delays_s[1] == 60 * int(first_high[14:16]) + int(first_high[17:19]) - 180
    assert delays_s == sorted(delays_s)

    shown = in_process("evaluate", "risk.csv", *flags.split(), "--plot", "plot.svg").stdout
    assert "1 of 3   2 of 3" in shown and "gas_release: 1 event, 3 min quiet" in shown
    assert "gas_release, Brier" in (folder / "plot.svg").read_text()


def test_outputs_labels_and_assets_are_found_however_they_are_typed(folder):
    clean = evaluate("--truth log.csv --label bad")[0]
    (folder / "risk.csv").write_text(table("time,site,asset,FAULT", ["s,pump"] * 8, FAULT))
    (folder / "truth.csv").write_text(table("Time,Asset,Fault", ["Pump."] * 8, LABELS))
    assert evaluate("--truth truth.csv --output fault")[0] == clean
