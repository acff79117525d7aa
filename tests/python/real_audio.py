"""One call with real speech in both directions. It is no part of CI; docs/contributors/accuracy.md says how to run it.

espeak-ng speaks, sox makes that μ-law, Careline cuts it into utterances, and openai/whisper-tiny transcribes them
behind OpenAI's API. The agent's voice is espeak-ng too, and Whisper is asked what of it reached the phone. Only the
language model is a script.
"""

import io
import re
import subprocess
import sys
import tempfile
import time
import wave
from difflib import SequenceMatcher
from pathlib import Path

import numpy
from transformers import pipeline

from harness import Server
from switchboard import Switchboard
from voice import FRAME, SILENCE, Caller, Services, answer_with, says

TELEPHONE = ["-t", "ul", "-r", "8000", "-c", "1"]
# What the caller says, in bursts, and what the agent answers.
EXCHANGES = [
    (["I would like to change the time of my appointment."], "Which day would be good for you?"),
    (["Next Monday in the morning, please."], "And where do you live?"),
    (
        ["I live in the city.", "On the other side of the river.", "Very close to the station."],
        "Thank you for calling.",
    ),
]
# Whisper's own guesses vary with the silence around the words.
MARGIN = 0.1


def piped(command, content=b""):
    return subprocess.run(command, input=content, capture_output=True, check=True).stdout


def espeak(text):
    return piped(["espeak-ng", "-v", "en-us", "-s", "140", "--stdout", text])


def on_the_phone(text):
    return piped(["sox", "-D", "-t", "wav", "-", *TELEPHONE, "-", "gain", "-6"], espeak(text))


def likeness(said, heard):
    """Of their letters, from 0 to 1."""
    letters = [re.sub(r"\W", "", " ".join(texts).lower()) for texts in (said, heard)]
    return SequenceMatcher(None, *letters, autojunk=False).ratio()


class RealServices(Services):
    def __init__(self):
        self.whisper = pipeline("automatic-speech-recognition", "openai/whisper-tiny")
        super().__init__()

    def transcribe(self, file):
        with wave.open(io.BytesIO(file)) as audio:
            return self.recognise(["-t", "s16", "-r", "8000", "-c", "1"], audio.readframes(audio.getnframes()))

    def recognise(self, form, audio):
        samples = piped(["sox", *form, "-", "-t", "f32", "-r", "16000", "-"], audio)
        return self.whisper(
            numpy.frombuffer(samples, "<f4").copy(), generate_kwargs={"language": "en", "max_new_tokens": 40}
        )["text"]

    def speak(self, text):
        return espeak(text)


def speak_in_real_time(caller, bursts):
    """A second and a half lies between the bursts."""
    audio = (SILENCE * 75).join(map(on_the_phone, bursts)) + SILENCE * 35
    for at in range(0, len(audio), FRAME):
        caller.send_audio(audio[at : at + FRAME])
        time.sleep(FRAME / 8000)


def converse(server, board, services):
    board.connect(server.admin)
    services.connect(server.admin)
    start = {"node_name": "start", "task_messages": [], "input_collection": {"enabled": True, "user_speech_timeout": 3}}
    answer_with(server.admin, "TWILIO", nodes=[start])
    caller, reached = Caller(server.admin, board, "TWILIO", "+919876500001"), []
    caller.listen()
    for bursts, reply in EXCHANGES:
        services.turns.append(says(reply))
        speak_in_real_time(caller, bursts)
        reached.append(caller.listen())
    lines = caller.hang_up()["metaData"]["transcription"]
    heard = [line["content"] for line in lines if line["role"] == "user"]
    return heard, [services.recognise(TELEPHONE, audio) for audio in reached]


def compare(who, said, heard, services):
    """Says whether Whisper understands as much through Careline as it does of the same speech, straight from sox."""
    straight = [" ".join(services.recognise(TELEPHONE, on_the_phone(burst)).strip() for burst in it) for it in said]
    said = [" ".join(bursts) for bursts in said]
    for lines in zip(said, heard, straight, strict=True):
        print("{} said:  {}\n  through Careline: {}\n  straight:         {}".format(who, *map(str.strip, lines)))
    ours, reference = likeness(said, heard), likeness(said, straight)
    print(f"{who}'s letters: {ours:.2f} through Careline, {reference:.2f} straight\n")
    return ours >= reference - MARGIN


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        RealServices() as services,
        Server(Path(folder)) as server,
        Switchboard([server], None) as board,
    ):
        heard, reached = converse(server, board, services)
    verdicts = [
        compare("The caller", [bursts for bursts, _ in EXCHANGES], heard, services),
        compare("The agent", [[reply] for _, reply in EXCHANGES], reached, services),
    ]
    sys.exit(0 if all(verdicts) else "Speech was lost on its way through Careline.")


if __name__ == "__main__":
    main()
