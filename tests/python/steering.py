"""Puts real ids, numbers and secrets into generated requests, which would otherwise stop at 404 or 422."""

import random
from datetime import UTC, datetime, timedelta
from itertools import count

import httpx
import pyotp

import desk_steering
from front_desk import FrontDesk
from harness import PASSWORD, body_of, token_in
from imaging_steering import ROUTES as IMAGING_ROUTES
from imaging_steering import ImagingSteering
from management import add_template, await_lead, queue_call
from pictures import png
from scheduling_steering import SchedulingSteering
from vendors import end_of_call, give_seat
from voice import answer_with
from workload import Workload, lead_file, phone

METRICS_TOKEN = "made-up-metrics-token"
LISTS = {
    "doctorId": "/api/doctors",
    "clinicId": "/api/clinics",
    "patientId": "/api/patients",
    "leadId": "/api/leads",
    "campaignId": "/api/campaigns",
    "userId": "/api/users",
    "agentId": "/api/users",
    "assignedTo": "/api/users",
}


class Steering:
    def __init__(self, server, receiver, provider, vendors, board):
        self.vendors, self.board, self.receiver = vendors, board, receiver
        self.server, self.admin, self.provider = server, server.admin, provider
        self.operator, self.numbers, self.random = server.add_operator(), count(1), random.Random(7)
        self.me = self.admin.read("/auth/me")
        self.open_doors()
        self.work = Workload(self.admin)
        self.work.erase(self.work.serve_person(0))
        self.work.await_import(self.work.start_import(5))
        self.work.change_settings()
        self.admin.write("/api/webhooks", {"url": receiver.url, "types": ["CampaignCreated"]})
        self.clinician = self.admin.add_user(self.email(), "DOCTOR")["id"]
        self.client = self.admin.write("/api/oauth-clients", {"name": "CRM", "scopes": ["events:read"]})
        self.admin.write("/api/audit/checkpoints")
        self.make_a_call()
        self.desk, self.imaging = FrontDesk(server, self.work, board, receiver), ImagingSteering(server)
        self.scheduling = SchedulingSteering(self.admin, self.clinician, self.desk)

    def make_a_call(self):
        self.board.connect(self.admin)
        self.template = add_template(self.admin, "visit")
        lead = queue_call(self.admin, self.template, 0, reporting_webhook_url=self.receiver.url)
        self.dial = await_lead(self.admin, lead)
        self.ticket = self.board.calls[self.dial["call_id"]].fields["CustomField"]

    def open_doors(self):
        """Generated settings close them again."""
        self.operator.write("/api/platform/settings", {"selfRegistration": True}, "PUT")
        self.admin.write("/api/config/widget", {"enabled": True, "booking": True, "captcha": None}, "PUT")
        self.provider.connect(self.admin)

    def email(self):
        return f"person{next(self.numbers)}@demo.example"

    def ids(self, path):
        """Never the admin's own or their hospital's, so that no request can lock the rest out."""
        api = self.operator if path.startswith("/api/platform") else self.admin
        own = self.me["user"]["id"], self.me["hospital"]["id"]
        return [item["id"] for item in api.read(path)["items"] if item["id"] not in own]

    def begin(self, operation):
        self.path, self.name = operation.path, operation.definition.raw["operationId"]
        self.random.seed(self.name)
        self.known, self.spare, self.agent = {}, None, None
        if self.path.startswith(("/api/ozonetel", "/api/assistant")):
            self.take_seat()
        if self.name == "try_flow":
            self.vendors.connect(self.admin)
            self.flow = answer_with(self.admin, "PLIVO")
        if self.path.startswith(("/hooks", "/api/dialer/call", "/api/dialer/leads/recording")):
            self.board.connect(self.admin)
        if self.path.startswith(desk_steering.ROUTES):
            self.desk.connect()
        if self.name in ("register_hospital", "start_sso", "finish_sso") or self.path.startswith("/api/widget"):
            self.open_doors()

    def take_seat(self):
        self.vendors.connect(self.admin)
        user = self.admin.add_user(self.email(), "ADMIN")
        give_seat(self.admin, user["id"])
        self.agent = self.server.signed_in(user["email"])

    def pick(self, path):
        if path not in self.known:
            self.known[path] = self.ids(path)
        return self.random.choice(self.known[path])

    def member(self):
        """Somebody whose login, password and second factor may be ruined."""
        if not self.spare:
            user = self.admin.add_user(self.email(), "ADMIN")
            self.spare = body_of(self.server.log_in(user["email"]))
            if self.name in ("confirm_second_factor", "remove_second_factor"):
                api = self.server.client(self.spare["accessToken"])
                app = pyotp.TOTP(api.write("/auth/second-factor", {"kind": "TOTP", "password": PASSWORD})["secret"])
                self.spare["code"] = app.now()
                if self.name == "remove_second_factor":
                    confirmed = api.write("/auth/second-factor/confirm", {"code": app.now()})
                    self.spare["code"] = confirmed["recoveryCodes"][0]
        return self.spare

    def saw(self, reply):
        if reply.status_code < 300 and reply.request.method != "GET":
            self.spare = None

    def authorization(self, operation):
        if self.path.startswith("/api/platform"):
            return self.operator.headers["Authorization"]
        if self.path == "/metrics":
            return f"Bearer {METRICS_TOKEN}"
        if self.path.startswith("/auth") and operation.definition.raw.get("x-roles"):
            return f"Bearer {self.member()['accessToken']}"
        return (self.agent or self.admin).headers["Authorization"]

    def steer(self, case, share):
        """Makes the path real unless the share is 0, and that share of the other values."""
        if not share:
            return
        case.path_parameters = {name: self.real(name, value) for name, value in case.path_parameters.items()}
        case.path_parameters |= self.target()
        required = {parameter.name for parameter in case.operation.query if parameter.is_required}
        query = {name: value for name, value in case.query.items() if name in required or not self.chance(share)}
        case.query = self.mend(query, share)
        case.headers = {name: value for name, value in case.headers.items() if not self.chance(share)}
        if case.media_type == "application/octet-stream" and self.chance(share):
            case.body = png() if "theme" in self.path else lead_file(next(self.numbers) % 20 + 1)
        else:
            case.body = self.mend(case.body, share)
        if share == 1:
            self.complete(case)

    def chance(self, share):
        return self.random.random() < share

    def mend(self, value, share, name=None):
        if isinstance(value, dict):
            return {key: self.mend(member, share, key) for key, member in value.items()}
        if isinstance(value, list):
            return [self.mend(item, share, name) for item in value]
        # Only text is replaced, so a value of the wrong type stays wrong.
        return self.real(name, value) if isinstance(value, str) and self.chance(share) else value

    def real(self, name, generated):
        number = next(self.numbers)
        match name:
            case _ if name in LISTS:
                return self.pick(LISTS[name])
            case "phone" | "phone_number" | "phoneNumber" | "callerPhone":
                return phone(number)
            case "email" | "adminEmail":
                return self.member()["user"]["email"] if self.path.startswith("/auth") else self.email()
            case "password" | "currentPassword" | "repeated":
                return PASSWORD
            case "newPassword":
                return "another made-up password"
            case "ucid" | "ozonetelAgentId" | "sipExtension" | "sipPassword":
                return f"made-up-{number}"
            case "name" | "firstName" | "adminName" | "department":
                return "Meera"
            case "slug" if self.name == "register_hospital":
                return f"hospital-{number}"
            case "slug" | "hospital" | "tenant":
                return self.server.slug
            case "callId" if self.path.endswith("/disposition"):
                return f"another-call-{number}"
            case "after" if self.path.endswith("/replay"):
                return "start"
            case "start" if "doctors" not in self.path:
                return self.work.slot(number)
            case "date":
                return str((datetime.now(UTC) + timedelta(days=number % 60)).date())
            case "token" if "corrections" not in self.path and "shared" not in self.path:
                return token_in(self.link())
            case "refreshToken":
                return self.member()["refreshToken"]
            case "code" if "second-factor" in self.path:
                return self.member()["code"]
        fixed = {"timeZone": "Asia/Kolkata", "region": "IN", "color": "#7c0e66", "callId": "call-0", "version": 1}
        return (fixed | {"section": "telephony", "types": "CampaignCreated"}).get(name, generated)

    def link(self):
        if "invitation" in self.path:
            return self.admin.invite(self.email(), byHand=True)["link"]
        return self.admin.write(f"/api/users/{self.member()['user']['id']}/password-reset", {"byHand": True})["link"]

    def register(self):
        self.operator.write("/api/platform/settings", {"selfRegistration": True}, "PUT")
        number = next(self.numbers)
        hospital = {name: self.real(name, "") for name in ("name", "adminName", "adminEmail", "timeZone", "region")}
        # From a new client each time, since one may register only so many.
        client = {"X-Forwarded-For": f"2001:db8:ffff:{number:x}::1"}
        hospital["slug"] = f"hospital-{number}"
        return body_of(self.server.guest.post("/api/registrations", json=hospital, headers=client))["id"]

    def target(self):
        """The path's parameters, where their names do not tell what they are."""
        if self.path.startswith(IMAGING_ROUTES):
            return self.imaging.target(self.name, self.path)
        if found := self.scheduling.target(self.name) or desk_steering.target(self.desk, self.name, self.path):
            return found
        match self.name:
            case "list_clinicians" | "verify_clinician":
                return {"id": self.me["hospital"]["id"], "userId": self.clinician}
            case "activate_hospital" | "reject_hospital":
                return {"id": self.register()}
            case "suspend_hospital" | "deactivate_hospital" | "invite_first_admin":
                return {"id": self.operator.write(f"/api/platform/hospitals/{self.register()}/activate")["id"]}
            case "assign_seat" | "get_seat" | "release_seat":
                return {"id": give_seat(self.admin, self.admin.add_user(self.email())["id"])["userId"]}
            case "retry_wrap_up" | "give_up_wrap_up":
                report = {"ucid": self.real("ucid", ""), "disposition": "NO_ANSWER"}
                return {"id": self.agent.write("/api/ozonetel/dispose", report)["wrapUp"]["id"]}
            case "end_call":
                return {"secret": self.admin.read("/api/ozonetel/webhook")["url"].split("/")[-1]}
            case "take_callback":
                return {"ticket": self.ticket}
            case "get_call_recording":
                return {"call_sid": self.dial["call_id"]}
            case "report_call_again":
                return {"id": self.dial["id"]}
            case "replace_template" | "remove_template":
                return {"id": add_template(self.admin, self.real("ucid", ""))}
            case "list_widget_slots":
                return {"id": self.pick("/api/doctors")}
            case "get_image":
                logo = self.admin.write("/api/config/theme/logo", png(), "PUT")["brand"]["logo"]
                return {"id": logo.split("/")[-1]}
            case "remove_leave":
                doctor = self.admin.write(f"/api/doctors/{self.work.doctors[1]}/leave", {"from": self.real("date", "")})
                return {"id": doctor["id"], "leaveId": doctor["leave"][0]["id"]}
            case "unblock_number" | "get_number_history" | "remove_from_dialer_blacklist":
                return {"phone": self.admin.write("/api/blacklist", {"phone": self.real("phone", "")})["phone"]}
        return {"id": self.pick(self.path.split("/{id}")[0])} if "{id}" in self.path else {}

    def complete(self, case):
        """Adds what must go together, which chance would hardly find."""
        desk_steering.complete(self.desk, self.name, case)
        self.imaging.complete(self.name, case)
        self.scheduling.complete(self.name, case)
        booking = {"doctorId": self.work.doctors[0]}
        match self.name:
            case "book_appointment":
                case.body |= booking | {"patientId": self.pick("/api/patients"), "durationMin": None}
            case "book_online" | "reschedule_appointment":
                case.body |= booking
            case "erase_person" | "change_consent":
                case.body |= {"patientId": None, "phone": self.real("phone", "")}
            case "list_consents" | "export_person":
                case.query = {"patientId": self.pick("/api/patients")}
            case "get_timeline":
                case.query = {"leadId": self.pick("/api/leads")}
            case "queue_call":
                case.body |= {"template_id": self.template}
                case.body["payload"] |= {"customer_mobile_number": self.real("phone", "")}
            case "queue_task_call":
                case.body |= {"phone_number": self.real("phone", ""), "agent_phone_number": None, "task": "Ask."}
            case "try_flow":
                case.body |= {"template_id": self.flow, "state": None}
            case "create_template" | "replace_template":
                case.body = {"name": self.real("ucid", ""), "provider": "TWILIO", "action": {"message": "Hello."}}
            case "add_check_credential" | "replace_check_credential":
                case.body |= {"origin": self.board.url, "value": {"token": "made up"}}
            case "take_exotel_applet":
                case.query = {"CustomField": self.ticket}
            case "ask_assistant":
                case.body = {"question": "Who is free?"}
            case "end_call":
                case.body = end_of_call(self.real("ucid", ""), self.real("phone", ""))
            case "prove_inclusion":
                case.query = {"number": 1, "size": 2}
            case "prove_consistency":
                case.query = {"from": 1, "to": 2}
            case "grant_token":
                secret = {"client_id": self.client["clientId"], "client_secret": self.client["clientSecret"]}
                case.body = {"grant_type": "client_credentials"} | secret
            case "answer_invitation" | "submit_password_reset":
                case.body = {"token": token_in(self.link()), "password": PASSWORD, "repeated": PASSWORD}
            case "show_invitation" | "show_password_reset":
                case.query = {"token": token_in(self.link())}
            case "remove_second_factor":
                case.body |= {"code": self.member()["code"]}
            case "finish_sso":
                browser = self.server.client()
                callback = self.provider.authorize(browser, self.me["user"]["email"], self.server.slug)
                case.query, case.cookies = dict(httpx.URL(callback).params), dict(browser.cookies)
