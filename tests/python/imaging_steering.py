"""What `steering` does, for imaging, DICOMweb and FHIR."""

from harness import body_of
from imaging import BORN, Imaging, as_bytes

ROUTES = ("/api/stud", "/api/submissions", "/api/files", "/api/shared", "/dicomweb", "/fhir")


class ImagingSteering(Imaging):
    def __init__(self, server):
        super().__init__(server)
        self.own = self.study()
        self.image = self.dataset(self.own)
        self.file, self.report_id = self.upload(self.own)["id"], self.report(self.own)["id"]

    def target(self, name, path):
        own = {"id": self.own["id"]}
        match name:
            case "edit_study" | "start_study" | "cancel_study":
                return {"id": self.study()["id"]}
            case "complete_study":
                return {"id": self.admin.write(f"/api/studies/{self.study()['id']}/start")["id"]}
            case "revoke_share":
                return own | {"shareId": self.share(self.own)[0]}
            case "open_share":
                return {"token": self.share(self.own)[1]}
            case "read_version":
                version = self.admin.read(f"/fhir/ImagingStudy/{own['id']}")["meta"]["versionId"]
                return own | {"type": "ImagingStudy", "version": version}
        uids = {"study": self.image.StudyInstanceUID, "series": self.image.SeriesInstanceUID}
        file, client = {"id": self.file, "number": 1}, {"X-Forwarded-For": "2001:db8:fffe::1"}
        makers = {
            "/api/study-reports": lambda: {"id": self.report_id},
            "/api/submissions/": lambda: {"id": self.held()},
            "/api/files": lambda: file,
            "/api/shared": lambda: file | {"token": body_of(self.open(self.share(self.own)[1], **client))["pass"]},
            "/dicomweb": lambda: uids | {"instance": self.image.SOPInstanceUID, "frames": "1", "value": "7FE00010"},
            "/fhir": lambda: own | {"type": "ImagingStudy"},
        }
        found = next((make() for start, make in makers.items() if path.startswith(start)), own)
        return {key: value for key, value in found.items() if f"{{{key}}}" in path}

    def complete(self, name, case):
        if case.media_type == "application/dicom":
            case.body = as_bytes(self.image)
        bodies = {
            "open_share": lambda: {"birthDate": BORN},
            "file_submission": lambda: {"studyId": self.study()["id"], "reason": "Checked"},
            "schedule_study": lambda: {"patientId": self.own["patientId"], "modality": "US", "description": "Liver"},
        }
        if name in bodies:
            case.body = bodies[name]()
