"""A private Slurm with one node, on loopback."""

import getpass
import ipaddress
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cluster.processes import assert_only_loopback, family_of, free_port, running, wait_until

PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MpiDefault=none
MailProg=/bin/true
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=test Nodes=localhost Default=YES
"""


def obstacle():
    """Why no private Slurm can run here, if so."""
    for program in ("munged", "slurmctld", "slurmd", "sbatch"):
        if shutil.which(program, path=PATH) is None:
            return f"{program} is not installed"
    if os.geteuid() and not _named_loopback():
        return "Slurm would listen on this machine's network address"
    return None


@contextmanager
def private_slurm():
    """The environment in which Slurm's commands reach the private controller."""
    with ExitStack() as stack:
        # Not pytest's folder, whose path can be too long for a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        ports = {"controller_port": free_port(), "node_port": free_port()}
        configuration = CONFIGURATION.format(folder=folder, user=getpass.getuser(), **ports)
        (folder / "slurm.conf").write_text(configuration)
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        site = ("SLURM", "SBATCH", "SQUEUE", "SCANCEL")
        environment = {k: v for k, v in os.environ.items() if not k.startswith(site)}
        environment |= {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": PATH}

        def daemon(*command):
            # Slurm binds to the address of the host's name, so that name must mean loopback.
            rename = ["unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "sh"]
            prefix = [] if _named_loopback() else rename
            return stack.enter_context(running(*prefix, *command, env=environment, cwd=folder))

        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        munge = daemon("munged", "-F", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, munge)
        daemons = daemon("slurmctld", "-D"), daemon("slurmd", "-D", "-N", "localhost")
        wait_until(lambda: ask(environment, "sinfo", "-h", "-o", "%t") == ["idle"], *daemons)
        assert_only_loopback([member for process in daemons for member in family_of(process)])
        try:
            yield environment
        finally:
            for job in queue(environment):
                ask(environment, "scancel", job)
            wait_until(lambda: not queue(environment))


def ask(environment, *command, **options):
    """The words that one of Slurm's commands prints."""
    words = [*map(str, command)]
    done = subprocess.run(words, env=environment, stdout=subprocess.PIPE, text=True, **options)
    return done.stdout.split()


def queue(environment, *filters):
    return ask(environment, "squeue", "-h", "-o", "%i", *filters)


def _named_loopback():
    try:
        return ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback
    except OSError:
        return False
