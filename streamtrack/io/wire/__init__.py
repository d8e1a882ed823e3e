"""ZeroMQ: the frames, GNU Radio's tags, sockets and keys. docs/protocol.md is the specification."""
