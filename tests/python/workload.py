"""A made-up hospital's daily work, chosen to cause many types of event."""

import random
from datetime import UTC, datetime, timedelta

from harness import PASSWORD, wait_until

FIRST_NAMES = ["Asha", "Vikram", "Meera", "Dev", "Zoë", "किरण"]
LAST_NAMES = ["Rao", "Nair", "Das", "D'Souza", "Iyer"]
DAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]


def phone(number):
    return f"+9191234{number:05}"


def soon():
    """A slot that counts as today's."""
    now = datetime.now(UTC)
    return (now.replace(minute=0, second=0, microsecond=0) + timedelta(minutes=now.minute // 15 * 15 + 30)).isoformat()


def lead_file(rows):
    """Has that many new leads, and two rows that are skipped: a duplicate and an invalid number."""
    names = random.Random(rows)
    lines = [f"{names.choice(FIRST_NAMES)} {names.choice(LAST_NAMES)},{phone(50_000 + row)}" for row in range(rows)]
    return "\n".join(["Name,Phone", *lines, lines[0], "Meera Das,12345"]).encode()


class Workload:
    def __init__(self, api):
        self.api, self.write, self.random = api, api.write, random.Random(7)
        # The server refuses bookings in the past, so this cannot be a fixed day.
        self.day = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(days=30)
        agent = {"email": "kiran@care.example", "name": "Kiran Iyer", "role": "AGENT", "password": PASSWORD}
        self.agent = self.create("/api/users", agent)
        self.campaign = self.create("/api/campaigns", {"name": "Heart week", "platform": "FACEBOOK"})
        self.clinic = self.create("/api/clinics", {"name": "Hillside", "timeZone": "UTC"})
        self.doctors = [self.add_doctor(name) for name in ("Dr Menon", "Dr Pillai")]

    def create(self, path, body):
        return self.write(path, body)["id"]

    def edit(self, path, **members):
        return self.write(path, members, "PATCH")

    def add_doctor(self, name):
        hours = [{"day": day, "start": "00:00", "end": "24:00"} for day in DAYS]
        doctor = {"name": name, "department": "ENT", "clinicId": self.clinic, "slotMinutes": 15, "hours": hours}
        return self.create("/api/doctors", doctor)

    def slot(self, index):
        return (self.day + timedelta(minutes=15 * index)).isoformat()

    def start_import(self, rows):
        return self.create(f"/api/campaigns/{self.campaign}/imports", lead_file(rows))

    def await_import(self, started):
        wait_until(lambda: self.api.read(f"/api/imports/{started}")["status"] == "COMPLETED", "the import to end")

    def serve_person(self, number):
        """Takes one person from their first contact to the end of an appointment."""
        name = {"firstName": self.random.choice(FIRST_NAMES), "lastName": self.random.choice(LAST_NAMES)}
        person = name | {"phone": phone(number)}
        lead = self.create(
            "/api/leads", person | {"notes": 'Rings after six.\n\u2028Ask for "Amma".', "utmTerm": "ear"}
        )
        patient = self.create("/api/patients", person | {"birthDate": "1980-02-29", "overrideReason": "A namesake"})
        self.edit(f"/api/patients/{patient}", email=f"person{number}@mail.example")
        self.edit(f"/api/leads/{lead}", service="ENT", priority="HIGH", patientId=patient, campaignId=self.campaign)
        self.write(f"/api/leads/{lead}/assign", {"assignedTo": self.agent})
        self.call(number)
        self.edit(f"/api/leads/{lead}", status="QUALIFIED", followUpAt=self.slot(0))
        self.book(number, lead)
        for granted in (True, False):
            consent = {"phone": phone(number), "purpose": "REMINDERS", "granted": granted, "note": "Said by phone"}
            self.write("/api/privacy/consents", consent)
        self.write("/api/blacklist", {"phone": phone(number), "reason": "Asked by letter"})
        self.write(f"/api/blacklist/{phone(number)}", method="DELETE")
        self.edit(f"/api/leads/{lead}", phone=phone(10_000 + number))
        return patient

    def call(self, number):
        for disposition in ("NO_ANSWER", "CALLBACK_REQUESTED"):
            report = {"phone": phone(number), "direction": "OUTBOUND", "disposition": disposition, "notes": "Ear ache"}
            self.write(f"/api/calls/call-{number}/disposition", report)

    def book(self, number, lead):
        booking = {"doctorId": self.doctors[0], "leadId": lead, "start": self.slot(2 * number), "reason": "Ear ache"}
        path = f"/api/appointments/{self.create('/api/appointments', booking)}"
        self.edit(path, reason="Both ears")
        self.write(f"{path}/status", {"status": "CONFIRMED"})
        self.write(f"{path}/reschedule", {"start": self.slot(2 * number + 1)})
        self.write(f"{path}/reschedule", {"start": self.slot(2 * number), "doctorId": self.doctors[1]})
        if number % 3 == 0:
            self.write(f"{path}/cancel", {"reason": "Feels better"})
        else:
            self.write(f"{path}/reschedule", {"start": soon()})
            self.write(f"{path}/status", {"status": "COMPLETED" if number % 3 == 1 else "NO_SHOW"})

    def put_right(self, number):
        """A lead books and is missed, and then turns out to have come."""
        person = {"firstName": "Uma", "lastName": "Das", "phone": phone(number)}
        booking = {"doctorId": self.doctors[0], "leadId": self.create("/api/leads", person), "start": soon()}
        path = f"/api/appointments/{self.create('/api/appointments', booking)}"
        self.create("/api/patients", person | {"overrideReason": "A namesake"})
        self.write(f"{path}/status", {"status": "NO_SHOW"})
        self.write(f"{path}/correct", {"status": "COMPLETED", "reason": "She came late"})

    def change_doctor(self):
        path = f"/api/doctors/{self.add_doctor('Dr Bose')}"
        self.edit(path, specialty="Hearing", hours=[{"day": "MON", "start": "09:00", "end": "13:00"}], active=False)
        self.edit(path, active=True)
        doctor = self.write(f"{path}/leave", {"from": self.day.date().isoformat(), "reason": "Conference"})
        self.write(f"{path}/leave/{doctor['leave'][0]['id']}", method="DELETE")

    def change_settings(self):
        self.change_doctor()
        self.edit(f"/api/clinics/{self.clinic}", address="1 Hill Road")
        self.edit(f"/api/campaigns/{self.campaign}", name="Heart month", status="PAUSED")
        self.write("/api/config/theme", {"colors": {"brand": "#7c0e66"}}, "PUT")
        self.write("/api/config/theme/reset")
        self.write("/api/config/theme/versions/2/restore")

    def erase(self, patient):
        path = f"/api/privacy/erasures/{self.create('/api/privacy/erasures', {'patientId': patient})}"
        wait_until(lambda: self.api.read(path)["status"] == "COMPLETED", "the erasure to end")
