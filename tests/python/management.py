"""What admins and the operator do to a hospital, chosen to cause every type of event that it can be shown."""

from harness import PASSWORD, body_of, refusal, token_in, wait_until
from pictures import png
from switchboard import ALL_DAY
from vendors import end_of_call, give_seat
from workload import phone


def admit_hospital(server, mail):
    """Takes one through every status, and gives its admin."""
    operator, email = server.add_operator(), "dev@lakeside.example"
    operator.write("/api/platform/settings", {"selfRegistration": True}, "PUT")
    hospital = {"slug": "lakeside", "name": "Lakeside Hospital", "timeZone": "Asia/Kolkata", "region": "IN"}
    applied = server.guest.write("/api/registrations", hospital | {"adminEmail": email, "adminName": "Dev Nair"})
    path = f"/api/platform/hospitals/{applied['id']}"
    operator.write(f"{path}/reject", {"reason": "No licence"})
    mail.wait_for(email)
    for action in "activate", "suspend", "deactivate", "activate":
        operator.write(f"{path}/{action}", None if action == "activate" else {"reason": "Unpaid"})
    admin = server.client(body_of(server.accept(token_in(mail.wait_for(email, 2))))["accessToken"])
    doctor = admin.add_user("menon@lakeside.example", "DOCTOR")["id"]
    operator.write(path, {"verifyClinicians": True}, "PATCH")
    operator.write(f"{path}/clinicians/{doctor}", {"verified": True, "note": "Licence seen"}, "PUT")
    return admin


def set_up(server):
    admin = server.admin
    admin.write("/api/config/hospital", {"name": "Hillside Hospital"}, "PATCH")
    admin.write("/api/config/theme/logo", png(), "PUT")
    admin.write("/api/config/worklist", {"maxAttempts": 5}, "PUT")
    admin.write("/api/config/widget", {"enabled": True}, "PUT")
    server.guest.write(f"/api/widget/{server.slug}/enquiries", {"name": "Uma Rao", "phone": phone(98)})
    admin.write("/api/config/setup-state/steps/telephony", {"completed": True}, "PUT")
    admin.write("/api/config/setup-state/dismiss")
    admin.write("/api/config/setup-state/reset")


def invite(server, mail):
    admin, gone, busy = server.admin, "gone@care.example", "busy@care.example"
    mail.refusals |= {gone: "550 5.1.1 No such mailbox", busy: "451 4.3.0 Try later"}
    for email in gone, busy:
        path = f"/api/invitations/{admin.invite(email)['id']}"
        wait_until(lambda path=path: admin.read(path)["mailError"], "the mail's refusal")
        admin.write(path, method="DELETE")
    server.guest.write(f"/auth/invitations/{token_in(admin.invite('shy@care.example', byHand=True)['link'])}/decline")


def employ(server, provider):
    admin = server.admin
    user = admin.add_user("passing@care.example")
    provider.connect(admin)
    body_of(provider.sign_in(server.client(), user["email"], slug=server.slug))
    token = {"refreshToken": body_of(server.log_in(user["email"], PASSWORD))["refreshToken"]}
    server.guest.write("/auth/refresh", token)
    assert refusal(server.guest.post("/auth/refresh", json=token))[0] == 401
    path = f"/api/users/{user['id']}"
    admin.write(f"{path}/password-reset", {"byHand": True})
    admin.write(path, {"name": "Kiran Das", "role": "RECEPTION"}, "PATCH")
    admin.write(path, method="DELETE")


def staff_the_desk(server, vendors):
    admin, user = server.admin, server.admin.add_user("ana@care.example")
    vendors.connect(admin)
    give_seat(admin, user["id"])
    agent = server.signed_in(user["email"])
    agent.write("/api/ozonetel/agent-state", {"state": "PAUSED", "pauseReason": "Lunch"})
    agent.write("/api/ozonetel/force-ready")
    item = agent.write("/api/worklist/next")
    ucid = agent.write("/api/ozonetel/dial", {"phoneNumber": item["phone"]})["ucid"]
    hook = admin.write("/api/ozonetel/webhook/rotate")["url"]
    body_of(server.guest.post(hook, data=end_of_call(ucid, item["phone"])))
    vendors.status = "Fail"
    wrap_up = agent.write("/api/ozonetel/dispose", {"ucid": ucid, "disposition": "INFO_PROVIDED"})["wrapUp"]
    admin.write(f"/api/ozonetel/wrap-ups/{wrap_up['id']}", method="DELETE")
    vendors.status = "success"
    admin.write(f"/api/users/{user['id']}/seat", method="DELETE")
    admin.write("/api/config/telephony", {"provider": "NONE"}, "PUT")


def add_template(admin, name, **more):
    keys = {"2": {"outcome": "CANCELLED", "effect": "cancel_appointment"}}
    template = {"name": name, "provider": "EXOTEL", "action": {"message": "Hello.", "keys": keys}}
    return admin.write("/api/dialer/templates", template | {"calling_hours": ALL_DAY} | more)["id"]


def queue_call(admin, template, number, **more):
    lead = {"request_id": "lab-17", "reseller_id": "lab", "payload": {"customer_mobile_number": phone(number)}}
    return admin.write("/api/dialer/leads", lead | {"template_id": template} | more)["lead_call_tracker_id"]


def await_lead(admin, lead, holds=lambda it: it["status"] == "FINISHED"):
    return wait_until(lambda: holds(it := admin.read(f"/api/dialer/leads/{lead}")) and it, "the dialer")


def run_the_dialer(admin, work, board, receiver):
    """The board's patient presses 2."""
    secret = admin.write("/api/dialer/credentials", {"name": "HIS", "origin": board.url, "value": {"token": "made up"}})
    check = {"name": "due", "http_request": {"url": receiver.url, "method": "POST", "body": {}}}
    check["response_config"] = {"response_field": "due", "response_field_value": True}
    template = add_template(admin, "visit", pre_checks=[check])
    board.connect(admin)
    admin.write("/api/config/dialer", {"alertUrl": receiver.url}, "PUT")
    board.is_refusing = True
    await_lead(admin, queue_call(admin, template, 70), lambda it: it["metaData"]["errors"])
    board.is_refusing = False
    for step in "pause", "alert", "resume":
        admin.write(f"/health/{step}")

    reported = await_lead(admin, queue_call(admin, template, 71, reporting_webhook_url=receiver.url))
    admin.write(f"/api/dialer/leads/{reported['id']}/report")
    patient = work.create("/api/patients", {"firstName": "Uma", "phone": phone(72)})
    booking = {
        "doctorId": work.doctors[0],
        "patientId": patient,
        "start": work.slot(200),
        "reminder": {"templateId": template},
    }
    appointment = f"/api/appointments/{work.create('/api/appointments', booking)}"
    admin.write(f"{appointment}/reschedule", {"start": work.slot(-200)})
    await_lead(admin, work.edit(appointment, reminder={"templateId": template, "minutesBefore": 43_200})["reminderId"])
    work.erase(patient)
    admin.write(f"/api/dialer/templates/{template}", method="DELETE")
    admin.write(f"/api/dialer/credentials/{secret['id']}", method="DELETE")
