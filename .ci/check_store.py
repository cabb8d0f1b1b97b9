"""Checks a store with outside tools: DuckDB, a JSON Schema validator, and frictionless."""

import json
import os
import subprocess
import sys
from pathlib import Path

import duckdb
import jsonschema

REPOSITORY = Path(__file__).parent.parent
TABLES = [
    "alightings",
    "rides",
    "od",
    "journeys",
    "transfers",
    "trips",
    "stop_totals",
    "route_totals",
    "vehicles",
    "notices",
]


def check_tables(store: Path) -> None:
    for name in TABLES:
        table = duckdb.read_parquet(f"{store}/{name}/*/*.parquet", hive_partitioning=True)
        fields = json.loads((REPOSITORY / f"schemas/{name}.schema.json").read_text())["fields"]
        assert table.columns == [field["name"] for field in fields] + ["service_date"], name
    days = duckdb.execute(
        f"select service_date, sum(alightings) from '{store}/alightings/*/*.parquet' group by 1 order by 1"
    ).fetchall()
    summary = json.loads((store / "summary.json").read_text())["days"]
    assert [str(date) for date, _ in days] == list(summary)
    assert all(abs(riders - summary[str(date)]["riders"]) < 0.1 for date, riders in days)
    schema = json.loads((REPOSITORY / "schemas/parameters.schema.json").read_text())
    jsonschema.validate(json.loads((store / "parameters.json").read_text()), schema)


def check_tides(alight: str, work: Path) -> None:
    schemas = Path(os.environ.get("TIDES_SCHEMAS", REPOSITORY.parent / "shared/standards/tides"))
    if not schemas.is_dir():
        print(f"{'!' * 78}\n!! NOT CHECKED: the TIDES export. Set TIDES_SCHEMAS to the standard's schemas.\n{'!' * 78}")
        return
    subprocess.run([alight, "export", "tides", "--store", "store", "--to", "tides"], cwd=work, check=True)
    for table in ["stop_visits", "trips_performed"]:
        (work / f"{table}.json").write_bytes((schemas / f"{table}.schema.json").read_bytes())
        subprocess.run(
            ["frictionless", "validate", f"tides/{table}.csv", "--schema", f"{table}.json"], cwd=work, check=True
        )


if __name__ == "__main__":
    check_tables(Path(sys.argv[2]) / "store")
    check_tides(sys.argv[1], Path(sys.argv[2]))
