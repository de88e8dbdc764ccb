"""The readings of ``tests.support.logs`` in every format that is read."""

import bz2
import gzip
import io
import json
import lzma

import openpyxl
import pyarrow as pa
from pyarrow import parquet

from tests.support.logs import ROWS, TIMES, VALUES, epoch, long, wide

NAMES = ("time", *VALUES)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def as_parquet(**columns):
    file = io.BytesIO()
    parquet.write_table(pa.table(columns), file)
    return file.getvalue()


def json_lines(shape):
    records = (shape(f"{t.isoformat()}Z", dict(zip(VALUES, v, strict=True))) for t, *v in ROWS)
    return "".join(json.dumps(record) + "\n" for record in records)


def _things_stack(time, fields):
    uplink = {"decoded_payload": fields}
    return {"end_device_ids": {"device_id": "pump"}, "received_at": time, "uplink_message": uplink}


def _hobo():
    names = '"#","Date Time, GMT+02:00","température, °C (LGR S/N: 7, SEN S/N: 7)","flow, m3/h"\n'
    rows = (
        f"{n},03/15/26 01:{57 + n}:00 AM,{a},{b}\n"
        if n < 3
        else f"{n},03/15/26 02:0{n - 3}:00 AM,{a},{b}\n"
        for n, (_, a, b) in enumerate(ROWS)
    )
    return '\ufeff"Plot Title: 7"\n' + names + "".join(rows)


_TOA5 = (
    '"TOA5","Pump","CR1000","1","CR1000.Std.32","CPU:pump.CR1","2","Minute"\n'
    '"TIMESTAMP","RECORD","température","flow"\n"TS","RN","degC",""\n"","","Avg","Smp"\n'
)
_FLUX = (
    "#group,false,false,false,false,true,true\n"
    "#datatype,string,long,dateTime:RFC3339,double,string,string\n#default,_result,,,,,\n"
    ",result,table,_time,_value,_field,_measurement\n"
)

FORMATS = {
    "wide CSV": wide(),
    "wide TSV": wide(delimiter="\t"),
    "blanks between cells": wide(time=str, delimiter="   "),
    "long CSV": long(),
    "long TSV": long("{name}\t{value}\t{time}\tGood", "Tag Name\tValue\tTimestamp\tQuality\n"),
    "our own log": long("{time},s,pump,{name},{value},", "time,site,asset,sensor,value,quality\n"),
    "gzip": gzip.compress(wide().encode(), mtime=0),
    "xz": lzma.compress(long().encode()),
    "bzip2": bz2.compress(wide().encode()),
    "xlsx": workbook(About=[["Exported by the historian"]], Data=[["Pump"], [], NAMES, *ROWS]),
    "Parquet": as_parquet(time=TIMES, **VALUES),
    "Parquet, zoned and in single precision": as_parquet(
        time=pa.array(TIMES, pa.timestamp("ns", "UTC")).cast(pa.timestamp("ns", "+05:30")),
        **{name: pa.array(values, pa.float32()) for name, values in VALUES.items()},
    ),
    "JSON Lines": json_lines(lambda time, fields: {"time": time, **fields}),
    "long JSON Lines": long('{{"time": "{time}", "sensor": "{name}", "value": {value}}}', ""),
    "a JSON array": json.dumps(
        [dict(zip(NAMES, (epoch(t), *v), strict=True)) for t, *v in ROWS], indent=1
    ),
    "captured MQTT": long(
        '{{"topic": "nui/s/pump/{name}", "payload": {{"time": "{time}", "value": {value}}}}}', ""
    ),
    "captured MQTT, of bare numbers": long(
        '{{"tst": "{time}+0000", "topic": "nui/s/pump/{name}", "payload": "{value}"}}', ""
    ),
    "ChirpStack 3": json_lines(
        lambda time, fields: {"devEUI": "01", "rxInfo": [{"time": time}], "object": fields}
    ),
    "ChirpStack 4": json_lines(
        lambda time, fields: {"time": time, "deviceInfo": {"devEui": "01"}, "object": fields}
    ),
    "The Things Stack": json_lines(_things_stack),
    "line protocol": long("pump,hall=a\\ b {name}={value} {ns}", "# DML\n"),
    "line protocol, with a tag for the sensor": long("m,sensor={name} value={value} {ns}", ""),
    "annotated CSV from a query": long(",,0,{time},{value},{name},pump", _FLUX),
    "annotated CSV for influx write": "#datatype dateTime:RFC3339,double,double\n" + wide(),
    "InfluxQL's CSV": long('m,"hall=a,sensor={name}",{ns},{value}', "name,tags,time,value\n"),
    "TOA5": _TOA5 + "".join(f'"{t}",{n},{a},{b}\n' for n, (t, a, b) in enumerate(ROWS)),
    "HOBO": _hobo(),
}
