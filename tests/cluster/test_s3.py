"""Stores on a moto S3 server on loopback."""

import json
import os
import sys

import pytest
import s3fs

from cluster.processes import accepts, critdelay, free_port, running, wait_until
from store.cubes import assert_same_cube

KEY, SECRET = "dummy-access-key", "dummy-secret-key"


@pytest.fixture(scope="module")
def cloud():
    """The environment that leads to the server, and a file system on it."""
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    settings = {
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": endpoint,
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        with running(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port) as server:
            wait_until(lambda: accepts(port), server)
            system = s3fs.S3FileSystem(endpoint_url=endpoint, use_listings_cache=False)
            system.mkdir("bucket")
            yield system


def test_a_sweep_is_resumed_repaired_and_reported_on_s3(cloud, job, tmp_path):
    url, runs = "s3://bucket/sweeps/scalar.zarr", []

    def command(*words):
        runs.append(critdelay(*words, cwd=tmp_path))
        assert runs[-1].returncode == 0, runs[-1].stderr
        return runs[-1].stdout

    def saved():
        files = cloud.find(f"{url}/ledger/receipt", detail=True)
        return {name: facts["LastModified"] for name, facts in files.items() if "/c." in name}

    sweep = ["run", *job.words, "-o", url]
    command(*sweep, "--shard", "1/2")
    assert 0 < json.loads(command("status", url, "--json"))["solved"] < 599
    first = saved()
    command(*sweep, "--workers", 2)
    assert first.items() < saved().items()

    cloud.pipe_file(damaged := f"{url}/count/c.0", cloud.cat_file(damaged)[:-9])
    command(*sweep)
    cloud.get(url, str(tmp_path / "copy"), recursive=True)
    assert_same_cube(tmp_path / "copy", job.reference)

    command("run", "paper_scalar", "-o", url, "--overwrite")
    assert not cloud.exists(f"{url}/count/c.1") and (tmp_path / "scalar.html").exists()
    assert "2.8955" in command("report", url)

    texts = [*cloud.cat(cloud.find(url)).values(), *(str(run).encode() for run in runs)]
    texts.append((tmp_path / "scalar.html").read_bytes())
    assert not any(word.encode() in text for text in texts for word in (KEY, SECRET))


def test_a_prefix_that_is_not_ours_is_refused(cloud):
    cloud.pipe_file("bucket/papers/thesis.tex", b"years of work")
    run = critdelay("run", "paper_scalar", "-o", "s3://bucket/papers", "--overwrite")
    assert run.returncode == 2 and "s3://bucket/papers is not a critdelay store" in run.stderr
    assert cloud.find("bucket/papers") == ["bucket/papers/thesis.tex"]


def test_a_missing_bucket_is_reported_and_not_created(cloud):
    run = critdelay("run", "paper_scalar", "-o", "s3://absent/a.zarr")
    assert run.returncode == 1 and "bucket does not exist" in run.stderr
    assert len(run.stderr.splitlines()) == 1 and cloud.ls("") == ["bucket"]
