"""Running a build of the command that may be for another system."""

import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"


@dataclass(frozen=True)
class Program:
    """`words` start the command: any emulator, and then its path. It runs in `folder`."""

    words: list[str]
    folder: Path

    @property
    def is_for_windows(self):
        return self.words[-1].endswith(".exe")

    def start(self, *arguments):
        command = [*self.words, *map(str, arguments)]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, cwd=self.folder, stdin=pipe, stdout=pipe, stderr=pipe)

    def run(self, *arguments, status=0, stdin=b""):
        """Returns standard output or, for a failure, the message."""
        with self.start(*arguments) as process:
            try:
                output, message = process.communicate(stdin, timeout=300)
            finally:
                process.kill()
        assert process.returncode == status, message.decode()
        return (output if status == 0 else message).decode()

    def ranks(self, *arguments, stdin=b""):
        return parse_ranks(self.run("rank", *arguments, "--output", "-", stdin=stdin))


def parse_ranks(tsv):
    rows = (line.split("\t") for line in tsv.split("\n")[1:-1])
    return {row[0]: float(row[1]) for row in rows}


def assert_ranks_of(graph, ranks, **model):
    """networkx is the independent solver."""
    expected = nx.pagerank(graph, tol=1e-15, max_iter=1000, **model)
    assert set(ranks) == set(map(str, expected))
    assert sum(abs(ranks[str(node)] - rank) for node, rank in expected.items()) < 1e-8


def wait_for(path, process):
    deadline = time.monotonic() + 120
    while not path.exists():
        assert process.poll() is None, process.stderr.read().decode()
        assert time.monotonic() < deadline, f"{path} did not appear"
        time.sleep(0.02)
