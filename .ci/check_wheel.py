"""Installs a wheel in a new environment outside the checkout, and runs a night with nothing else on the PATH."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path


def check(wheel: Path, work: Path) -> None:
    venv.create(work / "venv", with_pip=True)
    scripts = work / "venv" / ("Scripts" if os.name == "nt" else "bin")
    without_rust = {**os.environ, "PATH": str(scripts)}

    def run(program: str, *arguments: str) -> None:
        subprocess.run([str(scripts / program), *arguments], cwd=work, env=without_rust, check=True)

    run("python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-index", str(wheel))
    run("alight", "synth", "demo", "--days", "2", "--taps", "2000")
    run("alight", "run", "demo/pipeline.toml", "--store", "store")

    summary = json.loads((work / "store" / "summary.json").read_text(encoding="utf-8"))
    assert summary["riders"] >= summary["taps_matched"] > 0, summary
    assert (work / "store" / "report.html").is_file()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        check(Path(sys.argv[1]).resolve(), Path(folder))
