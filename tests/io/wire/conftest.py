"""Plain pyzmq peers, which know nothing of streamtrack, and separate processes."""

import pytest
import zmq

from tests.io.wire.helpers import ANY_PORT, PATIENCE_S
from tests.io.wire.programs import Program


@pytest.fixture
def plain_socket():
    context, sockets = zmq.Context(), []

    def make(kind):
        sockets.append(context.socket(kind))
        sockets[-1].rcvtimeo = sockets[-1].sndtimeo = PATIENCE_S * 1000
        sockets[-1].sndhwm = 0
        if kind == zmq.SUB:
            sockets[-1].subscribe(b"")
        return sockets[-1]

    yield make
    context.destroy(linger=0)


@pytest.fixture
def bind(plain_socket):
    def make(kind, endpoint=ANY_PORT):
        socket = plain_socket(kind)
        socket.bind(endpoint)
        return socket, socket.last_endpoint.decode()

    return make


@pytest.fixture
def connect(plain_socket):
    def make(kind, endpoint):
        socket = plain_socket(kind)
        socket.connect(endpoint)
        return socket

    return make


@pytest.fixture
def launch(tmp_path):
    """Starts ``streamtrack`` commands, or scripts, in the scratch folder. None outlives the test."""
    programs = []

    def start(*arguments):
        programs.append(Program(arguments, tmp_path, len(programs)))
        return programs[-1]

    yield start
    for program in programs:
        program.process.kill()
        program.process.wait()
