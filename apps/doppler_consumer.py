"""Print a target's speed from a tracker's published estimates. It needs only pyzmq and msgpack.

streamtrack track SOURCE --preset doppler --carrier 24.125e9 --publish tcp://127.0.0.1:5556
python apps/doppler_consumer.py tcp://127.0.0.1:5556
"""

import argparse
import contextlib

import msgpack
import zmq

PRINT_EVERY_S = 0.1


def describe(rows: dict, row: int) -> str:
    text = f"{rows['time_s'][row]:9.3f} s  channel {rows['channel'][row]} track {rows['track'][row]}"
    text += f"  {rows['frequency_hz'][row]:+10.2f} Hz"
    if "velocity_m_s" in rows:  # Only when the tracker knows the carrier.
        velocity = rows["velocity_m_s"][row]
        text += f"  {velocity:+8.3f} +/- {rows['velocity_std_m_s'][row]:.3f} m/s"
        text += "  approaching" if velocity > 0 else "  receding"
    return text


def consume(socket: zmq.Socket) -> None:
    next_seq = None
    printed_at = {}
    while True:
        if not socket.poll(200):  # Waiting in short spells lets Ctrl-C through on every system.
            continue
        topic, frame = socket.recv_multipart()
        message = msgpack.unpackb(frame)
        if message["version"] != 1:
            raise SystemExit(f"this program reads version 1, not {message['version']!r}")
        if topic == b"status":
            if message["ended"]:
                print("the stream ended")
                return
            continue
        if next_seq is not None and message["seq"] > next_seq:
            print(f"missed {message['seq'] - next_seq} messages")
        next_seq = message["seq"] + 1
        for row, time_s in enumerate(message["time_s"]):
            target = message["channel"][row], message["track"][row]
            if message["locked"][row] and abs(time_s - printed_at.get(target, float("inf"))) >= PRINT_EVERY_S:
                printed_at[target] = time_s
                print(describe(message, row), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("endpoint", nargs="?", default="tcp://127.0.0.1:5556")
    endpoint = parser.parse_args().endpoint
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger = 0
        socket.subscribe(b"smoothed")
        socket.subscribe(b"status")
        socket.connect(endpoint)
        with contextlib.suppress(KeyboardInterrupt):
            consume(socket)


if __name__ == "__main__":
    main()
