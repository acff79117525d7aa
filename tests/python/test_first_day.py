"""From `careline onboard` to the first appointment, with no shell and no restart in between."""

from datetime import UTC, datetime, timedelta

from harness import Server, body_of, token_in
from mail_server import MailServer
from pictures import png
from provider import Provider
from workload import DAYS

STEPS = ["identity", "clinics", "doctors", "team", "telephony", "ai"]


def assert_done(admin, count):
    state, me = admin.read("/api/config/setup-state"), admin.read("/auth/me")["user"]["id"]
    done = {name: step["completedBy"] for name, step in state["steps"].items() if step["completed"]}
    assert done == dict.fromkeys(STEPS[:count], me)
    assert state["wizardRequired"] == (count < len(STEPS))


def test_a_hospital_sets_itself_up_and_books_its_first_appointment(tmp_path):
    with MailServer() as mail, Provider() as provider, Server(tmp_path, password=None, **mail.variables()) as server:
        admin, meera = server.admin, "meera@care.example"
        assert_done(admin, 0)

        admin.write("/api/config/theme/logo", png(), "PUT")
        logo = server.guest.get(server.guest.read("/api/config/theme")["brand"]["logo"])
        assert (logo.headers["content-type"], logo.content) == ("image/png", png())
        assert_done(admin, 1)

        clinic = admin.write("/api/clinics", {"name": "Hillside", "timeZone": "Asia/Kolkata"})["id"]
        assert_done(admin, 2)

        hours = [{"day": day, "start": "09:00", "end": "13:00"} for day in DAYS]
        doctor = {"name": "Dr Menon", "department": "ENT", "clinicId": clinic, "slotMinutes": 15, "hours": hours}
        doctor = admin.write("/api/doctors", doctor)["id"]
        assert_done(admin, 3)

        invitation = admin.invite(meera, role="RECEPTION")
        assert not invitation.get("link")
        assert_done(admin, 4)

        telephony = {"provider": "OZONETEL", "ozonetel": {"userName": "care", "apiKey": "made-up key"}}
        assert admin.write("/api/config/telephony", telephony, "PUT")["ozonetel"]["apiKey"] == "********"
        assert_done(admin, 5)

        ai = {"provider": "OPENAI", "model": "made-up-model", "apiKey": "made-up key"}
        assert admin.write("/api/config/ai", ai, "PUT")["apiKey"] == "********"
        assert_done(admin, 6)

        letter = mail.wait_for(meera)
        assert f"{server.url}/invitation?token=" in letter
        member = body_of(server.accept(token_in(letter)))["user"]
        assert admin.read(f"/api/invitations/{invitation['id']}")["status"] == "ACCEPTED"

        provider.connect(admin)
        desk = server.client(body_of(provider.sign_in(server.client(), meera))["accessToken"])
        patient = desk.write("/api/patients", {"firstName": "Asha", "phone": "98765 00001"})["id"]
        day = (datetime.now(UTC) + timedelta(days=7)).date()
        start = desk.read(f"/api/doctors/{doctor}/slots", date=str(day))["items"][0]["start"]
        booked = desk.write("/api/appointments", {"doctorId": doctor, "patientId": patient, "start": start})

        assert datetime.fromisoformat(booked["start"]) == datetime.fromisoformat(f"{day}T09:00+05:30")
        [event] = admin.read(f"/api/appointments/{booked['id']}/history")["items"]
        assert (event["actor"]["id"], event["actor"]["role"]) == (member["id"], "RECEPTION")
