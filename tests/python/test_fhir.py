"""FHIR through `fhirclient`, with `fhir.resources` as a second judge of everything that is answered."""

import base64
import importlib
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from fhir.resources.R4B import get_fhir_model_class
from fhirclient.models.capabilitystatement import CapabilityStatement
from fhirclient.server import FHIRNotFoundException, FHIRServer

from harness import Server, body_of
from imaging import Imaging, as_bytes, listening
from workload import Workload

TYPES = ["Patient", "Practitioner", "Schedule", "Slot", "Appointment", "Encounter"]
TYPES += ["ImagingStudy", "DiagnosticReport", "Binary"]
JSON = {"Accept": "application/fhir+json"}


def model_of(kind):
    return getattr(importlib.import_module(f"fhirclient.models.{kind.lower()}"), kind)


def assert_nothing_empty(value):
    assert value not in (None, "", [], {})
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        assert_nothing_empty(inner)


def valid(reply, status=200):
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/fhir+json"), reply.text
    resource = reply.json()
    get_fhir_model_class(resource["resourceType"]).model_validate(resource)
    model_of(resource["resourceType"])(resource, strict=True)
    assert_nothing_empty(resource)
    return resource


def token_for(server, admin):
    made = admin.write("/api/oauth-clients", {"name": "EHR", "scopes": ["fhir:read"]})
    login = (made["clientId"], made["clientSecret"])
    return body_of(server.guest.post("/oauth/token", data={"grant_type": "client_credentials"}, auth=login))[
        "access_token"
    ]


@pytest.fixture(scope="module")
def care(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("fhir"), demo=True, **listening("demo")) as server:
        imaging, work, token = Imaging(server), Workload(server.admin), token_for(server, server.admin)
        study = imaging.study(
            firstName="Zoë", lastName="Fernandes-Rao", phone="91234 55555", nationalId="P-77", sex="FEMALE"
        )
        image = imaging.dataset(study)
        image.SpecificCharacterSet, image.NumberOfFrames, image.PixelData = "ISO_IR 192", 130, image.PixelData * 130
        file = imaging.upload(study, image)["id"]
        report = imaging.report(
            study, lines=["OBX|1|TX|CTCH&IMP||Normal.", "OBX|2|ED|||^application^pdf^Base64^JVBERi0xLjQKJSVFT0Y="]
        )
        booking = {"doctorId": work.doctors[0], "patientId": study["patientId"], "start": work.slot(1)}
        work.create("/api/appointments", booking)
        fhir = FHIRServer(None, f"{server.url}/fhir")
        fhir.session.trust_env = False
        fhir.session.headers["Authorization"] = f"Bearer {token}"
        api = server.client(token)
        api.headers.update(JSON)
        yield SimpleNamespace(
            server=server, api=api, fhir=fhir, study=study, image=image, file=file, report=report, work=work
        )


def found(care, path, **query):
    """The ids on every page."""
    bundle, ids = valid(care.api.get(f"/fhir/{path}", params=query or None)), []
    while True:
        ids += [entry["resource"]["id"] for entry in bundle.get("entry", [])]
        if not (links := [link["url"] for link in bundle["link"] if link["relation"] == "next"]):
            assert bundle["total"] == len(ids)
            return ids
        bundle = valid(care.api.get(links[0]))


def references_in(value):
    if isinstance(value, dict) and not value.get("reference", "#").startswith("#"):
        yield value["reference"]
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from references_in(inner)


@pytest.mark.parametrize("kind", TYPES)
def test_every_type_is_searched_paged_and_read_and_what_it_refers_to_is_there(care, kind):
    narrow = {"schedule": care.work.doctors[0], "start": str(care.work.day.date())} if kind == "Slot" else {}
    ids = found(care, kind, _count=7, **narrow)
    searched = model_of(kind).where(narrow | {"_count": "30"}).perform_resources_iter(care.fhir)
    assert ids and [resource.id for resource in searched] == ids and len(set(ids)) == len(ids)
    for id in {ids[0], ids[-1]}:
        resource = valid(care.api.get(f"/fhir/{kind}/{id}"))
        assert model_of(kind).read(id, care.fhir).id == resource["id"] == id
        for reference in set(references_in(resource)):
            valid(care.api.get(f"/fhir/{reference}"))


def test_the_capability_statement_is_true(care):
    statement = valid(care.server.guest.get("/fhir/metadata"))
    assert CapabilityStatement.read_from("metadata", care.fhir).fhirVersion == "4.0.1"
    assert [resource["type"] for resource in statement["rest"][0]["resource"]] == TYPES
    for resource in statement["rest"][0]["resource"]:
        path, everything = f"/fhir/{resource['type']}", valid(care.api.get(f"/fhir/{resource['type']}?_count=1"))
        for parameter in resource["searchParam"]:
            nothing = "1900-01-01T00:01:00Z" if parameter["type"] == "date" else "qqq"
            assert valid(care.api.get(path, params={parameter["name"]: nothing}))["total"] == 0, (path, parameter)
        first = everything["entry"][0]["resource"]
        assert found(care, resource["type"], _id=first["id"]) == [first["id"]]
        history = care.api.get(f"{path}/{first['id']}/_history")
        if {"code": "history-instance"} in resource["interaction"]:
            assert valid(history)["entry"][0]["resource"] == first
            assert valid(care.api.get(f"{path}/{first['id']}/_history/{first['meta']['versionId']}")) == first
            assert len(found(care, f"{resource['type']}/{first['id']}/_history", _count=3)) >= 1
        else:
            assert valid(history, 404)["issue"][0]["code"] == "not-supported"


def test_each_search_finds_just_what_it_should(care):
    study, patient, today = care.study["id"], care.study["patientId"], datetime.now(UTC)
    identifier = valid(care.api.get(f"/fhir/Patient/{patient}"))["identifier"][0]
    lately, soon = (f"{today + timedelta(hours=hours):%FT%T}Z" for hours in (-1, 1))
    for kind, id, hits, misses in [
        (
            "Patient",
            patient,
            {"identifier": "{system}|{value}".format(**identifier)},
            {"identifier": f"urn:other|{identifier['value']}"},
        ),
        ("Patient", patient, {"identifier": "p77"}, {"identifier": "urn:careline:national-id:thai|P-77"}),
        ("Patient", patient, {"name": "ZOE"}, {"name": "oe"}),
        ("Patient", patient, {"name": ["fern", "rao"]}, {"name": ["fern", "nair"]}),
        ("Patient", patient, {"name:exact": "Zoë"}, {"name:exact": "Zoe"}),
        ("Patient", patient, {"family:contains": "nandes"}, {"given": "fernandes"}),
        ("Patient", patient, {"birthdate": "1984-03"}, {"birthdate": "gt1984-03-09", "name": "zoe"}),
        ("Patient", patient, {"phone": "nobody,+91 91234 55555"}, {"phone": "91234 55556"}),
        ("ImagingStudy", study, {"patient": f"Patient/{patient}"}, {"patient": study}),
        ("ImagingStudy", study, {"accession": care.study["accession"]}, {"accession": "ACC"}),
        (
            "ImagingStudy",
            study,
            {"identifier": f"urn:dicom:uid|urn:oid:{care.image.StudyInstanceUID}"},
            {"identifier": "urn:oid:1"},
        ),
        (
            "ImagingStudy",
            study,
            {"started": [f"ge{lately}", f"lt{soon}"], "subject": patient},
            {"started": f"gt{soon}"},
        ),
        ("DiagnosticReport", care.report["id"], {"patient": patient}, {"patient": patient, "status": "preliminary"}),
        ("DiagnosticReport", care.report["id"], {"study": f"ImagingStudy/{study}"}, {"study": patient}),
    ]:
        assert (found(care, kind, **hits), found(care, kind, **misses)) == ([id], []), hits
    by_form = valid(care.api.post("/fhir/Patient/_search", data={"name": "zoe"}))
    assert [entry["resource"]["id"] for entry in by_form["entry"]] == [patient]
    [busy] = found(care, "Slot", schedule=care.work.doctors[0], status="busy", start=f"ge{care.work.slot(0)}")
    [booked] = found(care, "Appointment", patient=patient, status="booked")
    assert (
        model_of("Slot").read(busy, care.fhir).start.datetime
        == model_of("Appointment").read(booked, care.fhir).start.datetime
    )


def test_a_binary_is_the_file_in_both_of_its_forms(care):
    assert base64.b64decode(model_of("Binary").read(care.file, care.fhir).data) == as_bytes(care.image)
    assert care.api.get(f"/fhir/Binary/{care.file}", headers={"Accept": "application/dicom"}).content == as_bytes(
        care.image
    )
    text, document = model_of("DiagnosticReport").read(care.report["id"], care.fhir).presentedForm
    assert base64.b64decode(text.data) == b"Normal."
    assert care.api.get(f"/fhir/{document.url}", headers={"Accept": "*/*"}).content == b"%PDF-1.4\n%%EOF"


@pytest.mark.parametrize(
    ("method", "path", "status", "code"),
    [
        ("GET", "Patient/nobody", 404, "not-found"),
        ("GET", "Observation", 404, "not-supported"),
        ("GET", "Patient/a/b/c/d", 404, "not-found"),
        ("GET", "Patient?pateint=1", 400, "invalid"),
        ("GET", "Patient?birthdate=yesterday", 400, "invalid"),
        ("GET", "Patient?name:missing=true", 400, "invalid"),
        ("GET", "Slot?start=2030", 400, "invalid"),
        ("GET", "Patient?_format=xml", 406, "not-supported"),
        ("POST", "Patient", 405, "not-supported"),
    ],
)
def test_an_error_is_an_operation_outcome(care, method, path, status, code):
    assert valid(care.api.request(method, f"/fhir/{path}"), status)["issue"][0]["code"] == code


def test_a_client_needs_its_token_and_reaches_nothing_of_another_hospitals(care):
    assert valid(care.server.guest.get("/fhir/Patient"), 401)["issue"][0]["code"] == "login"
    stranger = FHIRServer(None, f"{care.server.url}/fhir")
    stranger.session.trust_env = False
    stranger.session.headers["Authorization"] = f"Bearer {token_for(care.server, care.server.add_hospital('hillside'))}"
    for kind in TYPES:
        assert list(model_of(kind).where({}).perform_resources_iter(stranger)) == []
        with pytest.raises(FHIRNotFoundException):
            model_of(kind).read(valid(care.api.get(f"/fhir/{kind}?_count=1"))["entry"][0]["resource"]["id"], stranger)
