"""The files in cluster/ that are rendered or parsed, but not run."""

import argparse
import json
import re
import shlex
import subprocess
import sys

import pytest
import yaml

from cluster.processes import REPOSITORY
from critdelay.cli import run
from critdelay.cli.main import main

FILES = REPOSITORY / "cluster"


def dry_run(file, capsys):
    status = main(["run", "paper_scalar", "--dry-run", "--json", "--jobqueue", str(file)])
    out, err = capsys.readouterr()
    return json.loads(out)["job_script"] if status == 0 else (status, err)


def edited(folder, line):
    """cluster/slurm.toml with one key set, or removed if the line is only its name."""
    key = line.split()[0]
    text = re.sub(rf"(?m)^{key} .*\n", "", (FILES / "slurm.toml").read_text())
    (folder / "site.toml").write_text(text + (line if "=" in line else ""))
    return folder / "site.toml"


@pytest.mark.parametrize(
    ("name", "directive"),
    [
        ("slurm", "#SBATCH -t 01:00:00"),
        ("pbs", "#PBS -l walltime=01:00:00"),
        ("sge", "#$ -l h_rt=01:00:00"),
        ("lsf", "#BSUB -W 01:00"),
    ],
)
def test_workers_retire_before_the_wall_time(name, directive, capsys):
    script = dry_run(FILES / f"{name}.toml", capsys)
    assert directive in script.splitlines()
    lifetime, stagger = map(int, re.findall(r"--lifetime\S* (\d+)s", script))
    assert 3000 < lifetime + stagger < 3600
    assert "--nthreads 1 " in script and "--nworkers 16" in script


def test_paths_stay_text_in_a_job_script(tmp_path, capsys, monkeypatch):
    odd = "/my env/$(touch x); 'python'"
    monkeypatch.setattr(sys, "executable", odd)
    script = dry_run(edited(tmp_path, f'local_directory = "{odd}"'), capsys)
    assert shlex.split(script.splitlines()[-1]).count(odd) == 2


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("interface", "interface is missing"),
        ('batch_system = "condor"', "use one of slurm, pbs, sge, lsf"),
        ("max_jobs = 0", "max_jobs is 0"),
        ('walltime = "10:00"', "HH:MM:SS"),
        ('memory = "plenty"', "plenty"),
        ('qeue = "short"', "qeue is not an option of slurm jobs"),
        ('queue = "a\\nrm -r b"', "without spaces or shell characters"),
        ('job_script_prologue = "module load x"', "list of strings"),
        ("processes = 17", "from 1 to cores"),
        ("cores = = 2", "line"),
    ],
)
def test_a_mistake_in_the_file_is_named(line, complaint, tmp_path, capsys):
    status, message = dry_run(edited(tmp_path, line), capsys)
    assert status == 2 and "site.toml" in message and complaint in message


def test_a_missing_extra_is_named(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    status, message = dry_run(FILES / "slurm.toml", capsys)
    assert status == 2 and "critdelay[hpc]" in message


def test_a_machine_that_cannot_submit_is_refused_before_a_store_is_made(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("PATH", str(tmp_path))
    words = ["paper_scalar", "-o", str(tmp_path / "store"), "--jobqueue", str(FILES / "pbs.toml")]
    assert main(["run", *words]) == 2
    assert "no qsub here" in capsys.readouterr().err and not (tmp_path / "store").exists()


def test_the_mpi_script_is_valid_shell():
    assert subprocess.run(["bash", "-n", FILES / "mpi.sh"]).returncode == 0


def test_the_kubernetes_job_names_its_scheduler_in_a_valid_command():
    service, *_, job = yaml.safe_load_all((FILES / "kubernetes.yaml").read_text())
    parser = argparse.ArgumentParser()
    run.configure(parser)
    arguments = parser.parse_args(job["spec"]["template"]["spec"]["containers"][0]["command"][2:])
    port = service["spec"]["ports"][0]["port"]
    assert arguments.scheduler == f"tcp://{service['metadata']['name']}:{port}"
