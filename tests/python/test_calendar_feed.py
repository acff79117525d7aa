"""A doctor's feed, read with `icalendar` as a calendar app would read it."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from icalendar import Calendar

from harness import refusal

ZONE = "America/New_York"
# Long enough to be folded, with each character that the format escapes.
CLINIC = "Lakeside; east wing, 2\\3 – झील के किनारे वाला बाह्य रोगी विभाग, पहली मंज़िल"
LAST_NAME = "Nair, of Thiruvananthapuram; END:VEVENT മലയാളം മലയാളം മലയാളം"


def events_in(reply):
    assert reply.headers["content-type"] == "text/calendar; charset=utf-8"
    assert max(len(line) for line in reply.content.split(b"\r\n")) <= 75
    calendar = Calendar.from_ical(reply.content)
    assert calendar["version"] == "2.0"
    assert calendar["prodid"]
    assert [part.errors for part in calendar.walk() if part.errors] == []
    return {str(event["uid"]): event for event in calendar.events}


def test_a_calendar_app_follows_a_doctors_appointments(server):
    admin = server.admin
    date = (datetime.now(UTC) + timedelta(days=20)).date()
    nine = datetime(date.year, date.month, date.day, 9, tzinfo=ZoneInfo(ZONE))
    clinic = admin.write("/api/clinics", {"name": CLINIC, "timeZone": ZONE})["id"]
    profile = {"name": "Dr Sen", "department": "ENT", "clinicId": clinic, "slotMinutes": 20, "hours": []}
    doctor = admin.write("/api/doctors", profile)["id"]
    sessions = f"/api/doctors/{doctor}/sessions"
    admin.write(sessions, {"date": str(date), "start": "09:00", "end": "12:00"})
    admin.write(sessions, {"date": str(date), "start": "14:00", "end": "15:00", "capacity": 4})
    patient = admin.write("/api/patients", {"firstName": "Asha", "lastName": LAST_NAME, "phone": "9876500001"})["id"]
    booking = {"doctorId": doctor, "patientId": patient, "reason": "Ear ache"}
    visit, token = [
        admin.write("/api/appointments", booking | {"start": start.isoformat()})["id"]
        for start in (nine, nine + timedelta(hours=5))
    ]
    user = admin.add_user("sen@care.example", "DOCTOR")
    admin.write(f"/api/users/{user['id']}", {"doctorId": doctor}, "PATCH")
    own = server.signed_in(user["email"])

    address = own.write("/api/calendar-feed", {})["url"]
    reply = server.guest.get(address)
    events = events_in(reply)
    assert {uid: (event.start, event.duration, str(event["summary"])) for uid, event in events.items()} == {
        visit: (nine, timedelta(minutes=20), "Appointment"),
        token: (nine + timedelta(hours=5), timedelta(minutes=15), "Token 1"),
    }
    assert str(events[visit]["location"]) == CLINIC
    assert [word for word in ("Asha", "Nair", "Ear", "98765") if word in reply.text] == []

    admin.write(f"/api/appointments/{visit}/reschedule", {"start": (nine + timedelta(hours=1)).isoformat()})
    admin.write(f"/api/appointments/{token}/cancel", {})
    with_names = own.write("/api/calendar-feed", {"showsNames": True})["url"]
    events = events_in(server.guest.get(with_names))
    assert {uid: (event.start, str(event["summary"])) for uid, event in events.items()} == {
        visit: (nine + timedelta(hours=1), f"Appointment: Asha {LAST_NAME}")
    }
    assert refusal(server.guest.get(address)) == (410, "LINK_EXPIRED")
