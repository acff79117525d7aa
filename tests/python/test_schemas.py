"""The published schemas are valid, and describe every event in every form in which it is shown."""

import json
from types import SimpleNamespace

import pytest
from jsonschema import Draft202012Validator

import management
from front_desk import FrontDesk
from harness import PASSWORD, Api, Server, wait_until
from imaging import Imaging, listening
from mail_server import MailServer
from provider import Provider
from receiver import Receiver
from scheduling_steering import SchedulingSteering
from switchboard import Switchboard, pressing
from vendors import Vendors
from voice import hold_conversations
from workload import Workload, phone

NEED_A_RACE_OR_FAULT = {
    "AppointmentMoveAbandoned",
    "AppointmentMoveDeclined",
    "LeadMoveAbandoned",
    "LeadMoveDeclined",
    "ImportFailed",
    "FileRestored",
    "ErasureDeclined",
    "KeysWrittenOff",
    "LogRestored",
    "RestoreReleased",
    "WritesResumed",
    "DialAttemptRevised",
    "ProvidersProbed",
    "PatientClaimsLapsed",
    "PatientMergeDeclined",
    "SelfRegistrationReopened",
    # It needs a provider's report that is late.
    "CallMatched",
    # It is recorded a minute after a check has failed.
    "CoverRetryClaimed",
    # It is recorded no sooner than a minute into a stay.
    "SeatKept",
    # It is recorded after a template's 200th call.
    "ChannelsCounted",
    # It is recorded at midnight.
    "WaitlistExpired",
}
# No hospital is shown these.
THE_PLATFORMS = {
    "AccountJoined",
    "AccountOpened",
    "AccountRegistered",
    "CodeAccepted",
    "CodeMailed",
    "CodeRefused",
    "InstallationCreated",
    "MasterKeyRotated",
    "PasswordResetRequested",
    "PasswordSet",
    "SecondFactorEnabled",
    "SecondFactorOffered",
    "SecondFactorRemoved",
    "SelfRegistrationSet",
}
FORMS = [f"{source} {time} erasure" for time in ("before", "after") for source in ("feed", "personal feed", "trail")]


def use_webhook(admin):
    with Receiver() as receiver:
        path = "/api/webhooks/" + admin.write("/api/webhooks", {"url": receiver.url, "types": ["MemberAdded"]})["id"]
        admin.write(f"{path}/ping")
        admin.write(f"{path}/rotate-secret", {})
        for change in ({"description": "CRM"}, {"active": False}, {"active": True}):
            admin.write(path, change, "PATCH")
        admin.write(f"{path}/replay", {"after": "start"})
        wait_until(lambda: admin.read("/api/audit/events", type="DeliveriesAttempted")["items"], "a delivery's record")
        admin.write(path, method="DELETE")


def use_credentials(server):
    client = server.admin.write("/api/oauth-clients", {"name": "CRM", "scopes": ["events:read"]})
    with Api(server.url) as api:
        for secret in (client["clientSecret"], "wrong"):
            api.post("/oauth/token", data={"grant_type": "client_credentials"}, auth=(client["clientId"], secret))
        api.post("/auth/login", json={"email": "kiran@care.example", "password": "not the password"})
        token = api.write("/auth/login", {"email": "kiran@care.example", "password": PASSWORD})["accessToken"]
    with Api(server.url, token) as agent:
        agent.write("/auth/logout")
    server.admin.write(f"/api/oauth-clients/{client['id']}", method="DELETE")


def leave_traces(server):
    use_webhook(server.admin)
    use_credentials(server)
    lead = {"firstName": "Dev", "phone": phone(99)}
    server.admin.post("/api/leads", json=lead, headers={"Idempotency-Key": "once"}).raise_for_status()
    server.admin.read("/api/privacy/export", phone=phone(0))
    server.admin.write("/api/audit/checkpoints")
    # Refusals are queued before they are written.
    for queued in ("LoginFailed", "TokenRefused"):
        wait_until(lambda name=queued: server.admin.read("/api/audit/events", type=name)["items"], queued)


def read_forms(server, admins, time):
    plain = [server.client(admin.new_key("events:read")) for admin in admins]
    sources = {
        "feed": (plain, "/api/events"),
        "personal feed": (admins, "/api/events"),
        "trail": (admins, "/api/audit/events"),
    }
    return {
        f"{source} {time} erasure": [event for reader in readers for event in reader.read_all(path)]
        for source, (readers, path) in sources.items()
    }


@pytest.fixture(scope="module")
def hospital(tmp_path_factory):
    with (
        MailServer() as mail,
        Provider() as provider,
        Vendors() as vendors,
        Receiver() as receiver,
        Server(tmp_path_factory.mktemp("demo"), demo=True, **listening("demo"), **mail.variables()) as server,
        Switchboard([server], pressing("2")) as board,
    ):
        admins = [server.admin, management.admit_hospital(server, mail)]
        management.set_up(server)
        management.invite(server, mail)
        management.employ(server, provider)
        management.staff_the_desk(server, vendors)
        work = Workload(server.admin)
        patients = [work.serve_person(number) for number in range(3)]
        management.run_the_dialer(server.admin, work, board, receiver)
        hold_conversations(server.admin, board, phone(0))
        work.change_settings()
        work.put_right(97_531)
        leave_traces(server)
        desk = FrontDesk(server, work, board, receiver)
        patients.append(desk.do_everything())
        clinician = server.admin.add_user("sen@care.example", "DOCTOR")["id"]
        SchedulingSteering(server.admin, clinician, desk).do_everything()
        patients.append(Imaging(server).do_everything())
        forms = read_forms(server, admins, "before")
        for patient in patients:
            work.erase(patient)
        forms |= read_forms(server, admins, "after")
        types = {item["type"]: item for item in server.admin.read_all("/api/event-types")}
    return SimpleNamespace(forms=forms, types=types)


def faults(event, schema):
    validator = Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER)
    return [f"{event['type']} {error.json_path}: {error.message}" for error in validator.iter_errors(event["data"])]


def test_every_schema_is_json_schema_2020_12(hospital):
    for item in hospital.types.values():
        assert item["schema"]["$schema"] == Draft202012Validator.META_SCHEMA["$id"]
        Draft202012Validator.check_schema(item["schema"])


def test_every_type_within_reach_occurs(hospital):
    seen = {event["type"] for event in hospital.forms["trail after erasure"]}
    # A slow run lasts long enough for a check to be tried again.
    assert hospital.types.keys() - seen | {"CoverRetryClaimed"} == NEED_A_RACE_OR_FAULT | THE_PLATFORMS


@pytest.mark.parametrize("form", FORMS)
def test_every_event_fits_its_schema(hospital, form):
    events = hospital.forms[form]
    assert len(events) > 400
    assert {fault for event in events for fault in faults(event, hospital.types[event["type"]]["schema"])} == set()


def test_a_schema_refuses_data_that_lacks_its_members(hospital):
    """An empty schema would pass the test above."""
    for event in {event["type"]: event for event in hospital.forms["trail after erasure"] if event["data"]}.values():
        assert faults(event | {"data": {}}, hospital.types[event["type"]]["schema"]), event["type"]


def test_feed_events_name_their_schema(hospital):
    for event in hospital.forms["feed after erasure"]:
        assert event["dataschema"] == hospital.types[event["type"]]["schema"]["$id"]


def test_the_forms_differ_in_what_they_show_of_a_person(hospital):
    showing = [form for form in FORMS if phone(0) in json.dumps(hospital.forms[form])]
    assert showing == ["personal feed before erasure", "trail before erasure"]
