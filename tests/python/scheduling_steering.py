"""What `steering` does, for scheduling. Each request gets a doctor of its own, so that none finds its time taken or closed."""

from datetime import UTC, datetime, timedelta

from harness import wait_until

DAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


class SchedulingSteering:
    def __init__(self, admin, clinician, desk):
        self.admin, self.write, self.clinician, self.desk = admin, admin.write, clinician, desk
        self.clinic = self.new_clinic()
        self.date = (datetime.now(UTC) + timedelta(days=40)).date().isoformat()
        self.evening = {"date": self.date, "start": "18:00", "end": "19:00"}

    def at(self, time):
        return f"{self.date}T{time}:00Z"

    def new_clinic(self):
        return self.write("/api/clinics", {"name": "Riverside", "timeZone": "UTC"})["id"]

    def doctor(self):
        hours = [{"day": day, "start": "09:00", "end": "10:00"} for day in DAYS]
        doctor = {"name": "Dr Sen", "department": "Eyes", "clinicId": self.clinic, "slotMinutes": 30, "hours": hours}
        return self.write("/api/doctors", doctor)["id"]

    def booking(self):
        return {"doctorId": self.doctor(), "patientId": self.desk.emergency(), "start": self.at("09:00")}

    def series(self):
        return self.write("/api/series", self.booking() | {"count": 2})

    def cancellation(self):
        return {"items": [{"appointmentId": self.write("/api/appointments", self.booking())["id"], "action": "CANCEL"}]}

    def wait(self):
        return {"patientId": self.desk.emergency(), "doctorId": self.doctor(), "from": self.date, "to": self.date}

    def offered(self):
        entry = self.write("/api/waitlist", self.wait())
        self.write(f"/api/doctors/{entry['doctorId']}/sessions", self.evening)
        wait_until(lambda: self.admin.read(f"/api/waitlist/{entry['id']}")["offer"], "an offer")
        return entry["id"]

    def grant(self):
        return {"patientId": self.desk.emergency(), "userId": self.clinician, "reason": "Second opinion"}

    def feed(self):
        me = self.admin.read("/auth/me")["user"]["id"]
        self.write(
            f"/api/users/{me}", {"doctorId": self.write("/api/appointments", self.booking())["doctorId"]}, "PATCH"
        )
        return self.write("/api/calendar-feed", {"showsNames": True})["url"].split("/")[-2]

    def do_everything(self):
        """Leaves each kind of event that the demo does not."""
        self.write("/api/rebookings", self.cancellation())
        self.write(f"/api/waitlist/{self.offered()}/accept", {})
        passed = self.offered()
        for step in ("decline", "remove"):
            self.write(f"/api/waitlist/{passed}/{step}")
        self.feed()
        removals = {
            "remove_closure": "/api/clinics/{id}/closures/{closureId}",
            "remove_session": "/api/doctors/{id}/sessions/{sessionId}",
            "remove_roster": "/api/doctors/{id}/rosters/{from}",
            "revoke_access": "/api/access-grants/{id}",
        }
        for name, path in removals.items():
            self.write(path.format_map(self.target(name)), method="DELETE")
        self.write("/api/calendar-feed", method="DELETE")

    def target(self, name):
        """The path's parameters, or `None` where any record of its list will do."""
        match name:
            case "add_closure":
                return {"id": self.new_clinic()}
            case "remove_closure":
                clinic = self.new_clinic()
                closure = self.write(f"/api/clinics/{clinic}/closures", {"from": self.date, "reason": "Holiday"})
                return {"id": clinic, "closureId": closure["id"]}
            case "add_session" | "plan_roster":
                return {"id": self.doctor()}
            case "remove_session":
                doctor = self.write(f"/api/doctors/{self.doctor()}/sessions", self.evening)
                return {"id": doctor["id"], "sessionId": doctor["sessions"][0]["id"]}
            case "remove_roster":
                doctor = self.write(f"/api/doctors/{self.doctor()}/rosters", {"from": self.date, "hours": []})
                return {"id": doctor["id"], "from": self.date}
            case "get_series":
                return {"id": self.series()["id"]}
            case "reschedule_rest" | "cancel_rest":
                return {"id": self.series()["appointments"][0]["id"]}
            case "get_rebooking":
                return {"id": self.write("/api/rebookings", self.cancellation())["id"]}
            case "accept_offer" | "decline_offer":
                return {"id": self.offered()}
            case "revoke_access":
                return {"id": self.write("/api/access-grants", self.grant())["id"]}
            case "read_calendar_feed":
                return {"token": self.feed()}
        return None

    def complete(self, name, case):
        """Gives a body that is sure to be taken."""
        bodies = {
            "add_closure": lambda: {"from": self.date, "reason": "Holiday"},
            "add_session": lambda: self.evening,
            "plan_roster": lambda: {"from": self.date, "hours": []},
            "preview_series": lambda: self.booking() | {"count": 3},
            "book_series": lambda: self.booking() | {"count": 3},
            "reschedule_rest": lambda: {"start": self.at("09:30")},
            "rebook": self.cancellation,
            "join_waitlist": self.wait,
            "accept_offer": dict,
            "grant_access": self.grant,
        }
        if name in bodies:
            case.body = bodies[name]()
        if name == "issue_calendar_feed":
            self.feed()
