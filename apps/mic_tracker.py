"""Print the pitch that the default microphone hears, until Ctrl-C.

python apps/mic_tracker.py [PRESET]
"""

import sys

import sounddevice

import streamtrack


def main(preset: str = "voice") -> None:
    sample_rate = sounddevice.query_devices(kind="input")["default_samplerate"]
    tracker = streamtrack.Tracker(sample_rate, preset=preset, realtime=True)
    tracker.prepare()  # Compile before the device opens, or the first seconds would be lost.
    with sounddevice.InputStream(sample_rate, channels=1, latency=0.2) as microphone:
        while True:
            samples, overflowed = microphone.read(round(0.05 * sample_rate))
            if overflowed:
                print("some samples were lost", file=sys.stderr)
            rows = tracker.process(samples)
            for row in rows.locked.nonzero()[0][-1:]:
                time_s, hz, std_hz = rows.time_s[row], rows.frequency_hz[row], rows.std_hz[row]
                print(f"{time_s:8.2f} s {hz:9.2f} Hz  (std {std_hz:.2f})", flush=True)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:2])
    except (streamtrack.StreamtrackError, sounddevice.PortAudioError) as error:
        sys.exit(f"{error}")
    except KeyboardInterrupt:
        pass
