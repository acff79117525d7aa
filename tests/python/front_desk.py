"""The front desk's work, in steps that can each be had on their own."""

import base64
import hmac
import json
import re
from datetime import UTC, datetime, timedelta
from itertools import count

from harness import body_of, token_in, wait_until
from pictures import png
from workload import phone

LINE_SECRET = "made-up channel secret"


class FrontDesk:
    def __init__(self, server, work, board, receiver):
        self.server, self.write, self.create = server, server.admin.write, work.create
        self.work, self.board, self.receiver, self.numbers = work, board, receiver, count(70_000)
        self.public = f"/api/register/{server.slug}"
        self.connect()

    def connect(self):
        """The service of the scheme `OWN` answers, and that of `DOWN` says nothing."""
        self.board.connect(self.server.admin)
        urls = {"OWN": f"{self.board.url}/eligibility", "DOWN": self.receiver.url}
        schemes = [
            {"code": code, "name": code, "lookup": {"request": {"url": url, "method": "POST", "body": {}}}}
            for code, url in urls.items()
        ]
        line = {"enabled": True, "channelSecret": LINE_SECRET, "accessToken": "made up", "baseUrl": self.receiver.url}
        settings = {
            "cover": {"schemes": schemes},
            "front-desk": {"departments": [{"name": "Laboratory"}], "currency": "INR", "numberPrefix": "HN"},
            "self-registration": {"byPhone": True, "sms": {"provider": "TWILIO"}, "line": line, "messages": None},
        }
        for section, members in settings.items():
            self.write(f"/api/config/{section}", members, "PUT")

    def person(self):
        return {"firstName": "Uma", "phone": phone(next(self.numbers))}

    def patient(self):
        """One who has both schemes and a photo."""
        known = {"nationalId": f"X{next(self.numbers)}", "nationalIdType": "OTHER", "overrideReason": "New"}
        patient = self.create("/api/patients", self.person() | known)
        for scheme in ("OWN", "DOWN"):
            self.write(f"/api/patients/{patient}/cover", {"scheme": scheme})
        self.write(f"/api/patients/{patient}/photo", png(), "PUT")
        return patient

    def emergency(self):
        return self.create("/api/patients/emergency", {})

    def merged(self):
        duplicate = self.create("/api/patients/emergency", {"note": "Allergic to penicillin"})
        self.write(f"/api/patients/{self.patient()}/merge", {"duplicateId": duplicate, "reason": "One person"})
        return duplicate

    def family(self, *members):
        return self.create("/api/families", {"members": [{"patientId": member} for member in members]})

    def arrival(self):
        return {"patientId": self.emergency(), "clinicId": self.work.clinic, "departments": ["ENT"]}

    def visit(self):
        return self.write("/api/visits", self.arrival())

    def called(self):
        ticket = self.visit()["tickets"][0]["id"]
        return self.write(f"/api/tickets/{ticket}/recall", {"room": f"Room {next(self.numbers)}"})["id"]

    def bill(self):
        return {"visitId": self.visit()["id"], "lines": [{"description": "Consultation", "unitAmount": 900}]}

    def invoice(self):
        return self.create("/api/invoices", self.bill())

    def payment(self):
        return self.create(f"/api/invoices/{self.invoice()}/payments", {"method": "CASH", "amount": 900})

    def form(self):
        """From a new kiosk each time, since one may hand in only so many."""
        kiosk = {"Authorization": f"Bearer {self.server.admin.new_key('kiosk')}"}
        return body_of(self.server.guest.post("/api/self-registrations", json=self.person(), headers=kiosk))["id"]

    def text_to(self, number):
        return wait_until(lambda: self.board.texts.get(number), "an SMS")

    def form_with_code(self):
        person = self.person()
        body_of(self.server.guest.post(f"{self.public}/code", json={"phone": person["phone"]}))
        return person | {"code": re.search(r"\d{6}", self.text_to(person["phone"]))[0]}

    def correction_token(self):
        returned = self.write(f"/api/self-registrations/{self.form()}/return", {"message": "Your last name, please."})
        return token_in(self.text_to(returned["phone"]))

    @staticmethod
    def line_webhook():
        """Its body and its headers."""
        body = json.dumps({"destination": "U1", "events": []}).encode()
        return body, {"x-line-signature": base64.b64encode(hmac.digest(LINE_SECRET.encode(), body, "sha256")).decode()}

    def do_everything(self):
        """Causes each of its types of event that needs no race. Gives a patient who can be erased."""
        self.review()
        self.work_the_queue()
        self.write(f"/api/patients/{self.merged()}/unmerge", {"reason": "A slip"})
        self.write(f"/api/patients/{self.emergency()}/make-permanent", {"overrideReason": "New"})
        refund = self.write(f"/api/payments/{self.payment()}/refunds", {"reason": "A slip"})
        self.write(f"/api/invoices/{refund['invoiceId']}/void", {"reason": "A slip"})
        self.write(f"/api/invoices/{self.invoice()}/credit-notes", {"reason": "Not given"})
        self.write("/api/reconciliation", {"date": "2020-01-01", "counted": {"CASH": 0}, "note": "A holiday"})

        patient = self.patient()
        for service in ("OWN", "DOWN", "DOWN"):
            self.write(f"/api/patients/{patient}/checks", {"service": service})
        self.write(f"/api/patients/{patient}/checks/by-hand", {"service": "DOWN", "eligible": True, "note": "Rang"})
        self.write(f"/api/patients/{patient}/photo", method="DELETE")
        self.write(f"/api/self-registrations/{self.form()}/approve", {"patientId": patient})
        self.family(patient, self.patient())
        return patient

    def review(self):
        form, guest = self.form_with_code(), self.server.guest
        assert guest.post(self.public, json=form | {"code": "guess"}).status_code == 422
        self.write(f"/api/self-registrations/{body_of(guest.post(self.public, json=form))['id']}/reject", {})
        corrected = body_of(
            guest.post(f"{self.public}/corrections/{self.correction_token()}", json={"lastName": "Das"})
        )
        self.write(f"/api/self-registrations/{corrected['id']}/approve", {"overrideReason": "New"})

    def work_the_queue(self):
        soon = (datetime.now(UTC) + timedelta(hours=1)).replace(minute=30, second=0, microsecond=0)
        booking = {"doctorId": self.work.doctors[0], "patientId": self.patient(), "start": soon.isoformat()}
        appointment = self.create("/api/appointments", booking)
        visit = self.write("/api/visits", {"appointmentId": appointment})
        self.write(f"/api/appointments/{appointment}/reschedule", {"start": soon.replace(minute=45).isoformat()})
        ticket = f"/api/tickets/{visit['tickets'][0]['id']}"
        self.write(f"{ticket}/priority", {"priority": "PRIORITY"})
        for step in ("skip", "requeue", "recall", "recall", "complete"):
            self.write(f"{ticket}/{step}", {"room": "Room 1"} if step == "recall" else None)
        self.write(f"/api/visits/{self.visit()['id']}/end")
        self.write(f"/api/visits/{visit['id']}/cover", {"primary": "OWN"}, "PUT")
