"""Starting, finding and ending the processes of a test, on Linux."""

import os
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

LOOPBACK = "127.0.0.1"


def free_ports(count):
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def wait_for(what, condition, seconds=240):
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited too long for {what}"
        time.sleep(0.05)
    return value


def read(path):
    """A file of /proc, which is empty once its process has ended."""
    try:
        return Path(path).read_text(errors="replace")
    except OSError:
        return ""


def command_line(process):
    return read(f"/proc/{process}/cmdline")


def descendants(process):
    children = []
    with suppress(OSError):
        for thread in os.listdir(f"/proc/{process}/task"):
            children += map(int, read(f"/proc/{process}/task/{thread}/children").split())
    return children + [below for child in children for below in descendants(child)]


def socket_of(port, peer_port):
    """What /proc calls the client's end of a connection on this machine."""
    for line in read("/proc/net/tcp").splitlines()[1:]:
        fields = line.split()
        if fields[1].endswith(f":{port:04X}") and fields[2].endswith(f":{peer_port:04X}"):
            return f"socket:[{fields[9]}]"
    return None


def has_open(process, name):
    with suppress(OSError):
        for descriptor in os.listdir(f"/proc/{process}/fd"):
            with suppress(OSError):
                if os.readlink(f"/proc/{process}/fd/{descriptor}") == name:
                    return True
    return False


@contextmanager
def running(command, log, **options):
    """A process that is killed at the end, with all that it has started."""
    with open(log, "wb") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            for member in [process.pid, *descendants(process.pid)]:
                with suppress(ProcessLookupError):
                    os.kill(member, signal.SIGKILL)
            process.wait()
