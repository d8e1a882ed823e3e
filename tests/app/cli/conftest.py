import contextlib
import os
import subprocess
from types import SimpleNamespace

import pytest

from streamtrack.app.cli import main
from tests.app.cli.running import COMMAND, ROOT


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Run the command in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Start the command as a process in a scratch folder, with text pipes. It is killed after the test."""
    monkeypatch.chdir(tmp_path)
    with contextlib.ExitStack() as cleanup:

        def start(line, *, program=COMMAND, env=None, **options):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            env = dict(env or os.environ, PYTHONPATH=str(ROOT))
            process = cleanup.enter_context(
                subprocess.Popen([*program, *line.split()], env=env, **pipes | options)
            )
            cleanup.callback(process.kill)
            return process

        yield start
