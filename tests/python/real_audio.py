"""One call with real speech in both directions. It is no part of CI; docs/voice.md says how to run it.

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
from pathlib import Path

import numpy
from transformers import pipeline

from harness import Server
from switchboard import Switchboard
from voice import FRAME, SILENCE, Caller, Services, answer_with, says

TELEPHONE = ["-t", "ul", "-r", "8000", "-c", "1"]
# What the caller says, in bursts; words that must be heard in it; and what the agent answers.
EXCHANGES = [
    (
        ["I would like to change the time of my appointment."],
        "change time appointment",
        "Which day would be good for you?",
    ),
    (["Next Tuesday in the morning, please."], "tuesday morning", "What is your telephone number?"),
    (["Nine, eight, seven.", "Six, five, four.", "Three, two, one."], "987654321", "Thank you very much for calling."),
]
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]


def piped(command, content=b""):
    return subprocess.run(command, input=content, capture_output=True, check=True).stdout


def espeak(text):
    return piped(["espeak-ng", "-v", "en-us", "-s", "140", "--stdout", text])


def plain(text):
    """Without case, punctuation or spaces, and with numbers as digits."""
    words = re.findall(r"\w+", text.lower())
    return "".join(str(DIGITS.index(word)) if word in DIGITS else word for word in words)


class RealServices(Services):
    def __init__(self):
        self.whisper = pipeline("automatic-speech-recognition", "openai/whisper-tiny")
        super().__init__()

    def transcribe(self, file):
        with wave.open(io.BytesIO(file)) as audio:
            return self.recognise(["-t", "s16", "-r", "8000", "-c", "1"], audio.readframes(audio.getnframes()))

    def recognise(self, form, audio):
        samples = piped(["sox", *form, "-", "-t", "f32", "-r", "16000", "-"], audio)
        return self.whisper(numpy.frombuffer(samples, "<f4").copy(), generate_kwargs={"language": "en"})["text"]

    def speak(self, text):
        return espeak(text)


def speak_in_real_time(caller, bursts):
    """A second and a half lies between the bursts."""
    spoken = [piped(["sox", "-t", "wav", "-", *TELEPHONE, "-", "gain", "-6"], espeak(burst)) for burst in bursts]
    audio = (SILENCE * 75).join(spoken) + SILENCE * 35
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
    for bursts, _, reply in EXCHANGES:
        services.turns.append(says(reply))
        speak_in_real_time(caller, bursts)
        reached.append(services.recognise(TELEPHONE, caller.listen()))
    lines = caller.hang_up()["metaData"]["transcription"]
    return [line["content"] for line in lines if line["role"] == "user"], reached


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        RealServices() as services,
        Server(Path(folder)) as server,
        Switchboard([server], None) as board,
    ):
        heard, reached = converse(server, board, services)
    is_right = True
    for (bursts, needed, reply), turn, spoken in zip(EXCHANGES, heard, reached, strict=True):
        print(f"caller said:  {' '.join(bursts)}\nagent heard:  {turn}\nagent said:   {reply}\ncaller heard:{spoken}\n")
        is_right &= all(word in plain(turn) for word in needed.split()) and plain(spoken) == plain(reply)
    sys.exit(0 if is_right else "Some words were lost.")


if __name__ == "__main__":
    main()
