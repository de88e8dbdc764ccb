"""One small plant's readings, to save in many ways and read back."""

from datetime import UTC, datetime, timedelta

from nuitwin.config.logs import LogConfig
from nuitwin.sources.logs import read_series
from nuitwin.times import format_time, to_us

TIMES = [datetime(2026, 3, 14, 23, 57) + timedelta(minutes=n) for n in range(6)]
VALUES = {
    "température": [20.5, 20.75, -1.25, 21.0, 21.5, 22.25],
    "flow": [1200.5, 1199.5, 1201.25, 1187.5, 1203.0, 1210.75],
}
ROWS = list(zip(TIMES, *VALUES.values(), strict=True))
EXPECTED = {
    name: [(format_time(to_us(time)), value) for time, value in zip(TIMES, values, strict=True)]
    for name, values in VALUES.items()
}


def epoch(time, per_s=1):
    return int(time.replace(tzinfo=UTC).timestamp()) * per_s


def wide(time=datetime.isoformat, number=str, delimiter=",", names=("time", *VALUES), rows=ROWS):
    lines = [names, *([str(time(t)), *map(number, values)] for t, *values in rows)]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def long(line="{time},{name},{value}", header="time,sensor,value\n"):
    return header + "".join(
        line.format(time=f"{time.isoformat()}Z", ns=epoch(time, 10**9), name=name, value=value)
        + "\n"
        for time, *values in ROWS
        for name, value in zip(VALUES, values, strict=True)
    )


def saved(folder, content, name="log.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, assets=None, **options):
    return read_series([saved(folder, content)], LogConfig(**options), assets)


def readings(recording):
    """Return each sensor's times and values, in the form of ``EXPECTED``."""
    return {
        series.name: list(zip(map(format_time, series.time_us), series.value.tolist(), strict=True))
        for series in recording.series
    }


def times(recording):
    return [format_time(time_us) for time_us in recording.series[0].time_us]
