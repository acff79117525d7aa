"""Studies, images and results, made with pydicom and sent with the `hl7` package."""

import io
import re
from itertools import count

import hl7
import pydicom
from hl7.client import MLLPClient
from pydicom.data import get_testdata_file

from harness import body_of

BORN = "1984-03-09"


def listening(slug="care"):
    return {"CARELINE_HL7": f"hospital={slug},listen=127.0.0.1:0,from=127.0.0.1"}


def sample(name):
    """Only those that ship with the package. Nothing is downloaded."""
    return get_testdata_file(name, download=False)


def as_bytes(dataset):
    file = io.BytesIO()
    dataset.save_as(file)
    return file.getvalue()


class Imaging:
    def __init__(self, server):
        self.server, self.admin, self.numbers = server, server.admin, count(1)

    def study(self, **patient):
        number = next(self.numbers)
        person = {"firstName": "Asha", "lastName": "Rao", "birthDate": BORN, "overrideReason": "A namesake"} | patient
        order = {"modality": "CT", "description": "Chest", "reason": "A cough", "accession": f"ACC{number}"}
        return self.admin.write("/api/studies", order | {"patientId": self.admin.write("/api/patients", person)["id"]})

    def dataset(self, study, name="CT_small.dcm", number=1):
        """A sample, relabelled as the study's."""
        image, uid = pydicom.dcmread(sample(name)), "2.25." + study["accession"].removeprefix("ACC")
        image.PatientName, image.PatientBirthDate = (
            "^".join(reversed(study["patientName"].split())),
            BORN.replace("-", ""),
        )
        image.PatientID, image.AccessionNumber = study["hospitalNumber"], study["accession"]
        image.StudyInstanceUID, image.SeriesInstanceUID, image.SOPInstanceUID = uid, f"{uid}.1", f"{uid}.1.{number}"
        image.InstanceNumber = number
        return image

    def upload(self, study, image=None):
        return self.admin.write(f"/api/studies/{study['id']}/images", as_bytes(image or self.dataset(study)))

    def held(self):
        return self.upload(self.study(), self.dataset(self.study()))["submissionId"]

    def message(self, study, status="F", lines=("OBX|1|TX|CTCH&IMP||Normal.",), version="2.5.1", charset=""):
        first, last = study["patientName"].split()
        header = (
            f"MSH|^~\\&|RIS|RAD|CARELINE|CARE|20200107090000||ORU^R01|m{next(self.numbers)}|P|{version}||||||{charset}"
        )
        patient = f"PID|1||{study['hospitalNumber']}^^^CARE^MR||{last}^{first}||{BORN.replace('-', '')}"
        request = f"OBR|1||{study['accession']}|CTCH^CT chest|||20200107083000{'|' * 18}{status}{'|' * 7}7&Menon&Anjali"
        return "\r".join([header, patient, request, *lines])

    def send(self, message, encoding="utf-8"):
        host, port = re.fullmatch(r"(.+):(\d+)", self.server.printed(r"HL7 results for \S+: (\S+)")).groups()
        with MLLPClient(host, int(port), encoding=encoding) as client:
            answer = client.send_message(hl7.parse(message))
        assert answer[:1] + answer[-2:] == b"\x0b\x1c\r"
        return hl7.parse(answer[1:-2].decode(encoding))

    def report(self, study, *arguments, **named):
        assert self.send(self.message(study, *arguments, **named))["MSA.1"] == "AA"
        return self.admin.read(f"/api/studies/{study['id']}/contents")["reports"][0]

    def share(self, study):
        made = self.admin.write(f"/api/studies/{study['id']}/shares", {"recipient": "Her GP"})
        return made["id"], made["link"].split("/")[-1]

    def open(self, token, born=BORN, **headers):
        return self.server.guest.post(f"/api/shared/{token}", json={"birthDate": born}, headers=headers)

    def do_everything(self):
        """Causes each type of event but an erasure's, and gives the patient."""
        study, spare, held = self.study(), self.study(), self.held()
        path = f"/api/studies/{study['id']}"
        self.admin.write(path, {"urgent": True}, "PATCH")
        for step in ("start", "complete"):
            self.admin.write(f"{path}/{step}")
        self.admin.write(f"/api/studies/{spare['id']}/cancel", {"reason": "Asked twice"})
        self.admin.write(f"/api/submissions/{held}/discard", {"reason": "TEST"})
        self.upload(study)
        self.report(study, lines=["OBX|1|ED|||^application^pdf^Base64^JVBERi0xLjQKJSVFT0Y="])
        share, token = self.share(study)
        body_of(self.open(token))
        for _ in range(5):
            self.open(token, "2000-01-01")
        self.admin.write(f"{path}/shares/{share}", method="DELETE")
        return study["patientId"]
