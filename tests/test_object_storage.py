"""Source, gathers and result on a real S3 server, on loopback."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import s3fs
from helpers import COMMAND, WORKFLOWS, assert_same_bits, free_port, refused, wait_until

import dsinv
from dsinv.formats import files

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    port, log = free_port(), tmp_path_factory.mktemp("s3") / "requests.log"
    command = [sys.executable, Path(__file__).with_name("s3_server.py"), str(port), log]

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with (
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        try:
            patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
            wait_until(listening)
            s3fs.S3FileSystem.clear_instance_cache()  # whose clients know an earlier server
            yield s3fs.S3FileSystem(skip_instance_cache=True), log
        finally:
            server.kill()


def upload(fs, survey, bucket):
    fs.mkdir(bucket)
    for path in survey.iterdir():
        if path.is_file():
            fs.pipe_file(f"{bucket}/in/{path.name}", path.read_bytes())


def downloaded(fs, url, tmp_path):
    fs.invalidate_cache()
    fs.get(url, str(tmp_path / "copy.zarr"), recursive=True)
    return dsinv.open_store(tmp_path / "copy.zarr")


def test_one_request_in_ten_failing_changes_no_bit(s3, survey, result, tmp_path):
    fs, log = s3
    upload(fs, survey, "flaky")
    # Without the client's own retries, so that the faults reach dsinv.
    environment = os.environ | {"AWS_MAX_ATTEMPTS": "1"}
    command = [
        *COMMAND,
        "run",
        "s3://flaky/in/job.toml",
        "--set",
        "compute.tile=[5, 6]",
        "--no-report",
    ]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)
    assert run.returncode == 0, run.stderr
    assert_same_bits(downloaded(fs, "flaky/in/result.zarr", tmp_path), result)

    requests = log.read_text().splitlines()
    assert sum(request.endswith("failed") for request in requests) > 20
    assert not [r for r in requests if r.startswith("GET /flaky/in/gathers.sgy whole")]
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("zarr.json")).decode()
    assert os.environ["AWS_SECRET_ACCESS_KEY"] not in stored + run.stdout + run.stderr


def test_workflow_from_s3_to_s3(s3, survey, result, tmp_path):
    fs, _ = s3
    upload(fs, survey, "steady")
    places = "s3://steady/in/job.toml", "s3://steady/out/result.zarr"
    subprocess.run([sys.executable, WORKFLOWS / "s3_to_s3.py", *places], check=True, timeout=600)
    assert_same_bits(downloaded(fs, "steady/out/result.zarr", tmp_path), result)
    assert fs.ls("steady/out") == [
        f"steady/out/{n}" for n in ("gathers.zarr", "result.html", "result.zarr")
    ]

    missing = subprocess.run(
        [*COMMAND, "status", "s3://steady/none.zarr"], capture_output=True, text=True
    )
    assert (missing.returncode, missing.stderr) == (
        2,
        "Error: s3://steady/none.zarr: there is no such store.\n",
    )


def test_a_missing_bucket_is_named(s3, survey):
    said = refused("ingest", survey / "gathers.sgy", "s3://absent/gathers.zarr")
    assert "there is no bucket 'absent'" in said


def test_a_store_is_named_by_one_listing_and_as_on_disk(s3, survey):
    fs, log = s3
    fs.mkdir("listed")
    fs.put(str(survey / "gathers.zarr"), "listed/gathers.zarr", recursive=True)
    before = len(log.read_text().splitlines())
    digest = files.sizes_digest("s3://listed/gathers.zarr/amplitude")
    assert digest == files.sizes_digest(str(survey / "gathers.zarr/amplitude")) != "0"
    assert len(log.read_text().splitlines()) - before <= 3
