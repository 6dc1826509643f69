"""Reads airbench's results with other people's programs, and prints what they found as JSON.

usage: results.py RUN MCAP SCHEMA BENCH...
"""

import json
import sys
import tomllib
from pathlib import Path

import jsonschema
import pandas
from mcap.reader import make_reader


def main(run: str, mcap: str, schema: str, *benches: str) -> None:
    table = pandas.read_csv(Path(run) / "telemetry.csv")
    with open(mcap, "rb") as file:
        messages = list(make_reader(file, validate_crcs=True).iter_messages())
    topics: dict[str, list[dict[str, object]]] = {"/telemetry": [], "/events": []}
    for _, channel, message in messages:
        topics[channel.topic].append(json.loads(message.data))
    exported = pandas.DataFrame(topics["/telemetry"]).reindex(columns=table.columns)
    pandas.testing.assert_frame_equal(exported, table, check_dtype=False, rtol=1e-12)

    validator = jsonschema.Draft7Validator(json.loads(Path(schema).read_text()))
    found = {
        "rows": len(table),
        "events": len(topics["/events"]),
        "text_columns": list(table.select_dtypes(exclude="number").columns),
        "refused": [bench for bench in benches if not validator.is_valid(tomllib.loads(Path(bench).read_text()))],
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
