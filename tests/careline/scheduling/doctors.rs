use crate::support::*;

async fn starts(client: &Client, doctor: &str, date: &str) -> Vec<Value> {
    pluck(&client.all(&format!("/api/doctors/{doctor}/slots?date={date}")).await, "start")
}

#[tokio::test]
async fn slots_follow_the_clinics_clock_through_daylight_saving() {
    let care = Hospital::start().await;
    let hours = json!([{"day": "SUN", "start": "01:00", "end": "04:00"}]);
    let doctor = care.doctor_with("America/New_York", 60, hours).await;
    let patient = care.patient("Sam", &phone(1)).await;
    assert_eq!(starts(&care, &doctor, "2090-03-12").await, ["2090-03-12T01:00:00-05:00", "2090-03-12T03:00:00-04:00"]);

    let long_night = starts(&care, &doctor, "2090-11-05").await;
    let times: Vec<&str> = long_night.iter().map(|start| &start.as_str().unwrap()[11..]).collect();
    assert_eq!(times, ["01:00:00-04:00", "01:00:00-05:00", "02:00:00-05:00", "03:00:00-05:00"]);
    for start in &long_night {
        assert_eq!(&care.book(&doctor, &patient, start.as_str().unwrap()).await.ok(201)["start"], start);
    }
}

#[tokio::test]
async fn a_doctor_keeps_hours_at_a_further_clinic_in_its_own_zone() {
    let care = Hospital::start().await;
    let nepal = care.clinic("Asia/Kathmandu").await;
    let hours = json!([{"day": "MON", "start": "09:00", "end": "10:00"}, {"day": "MON", "start": "15:00", "end": "16:00", "clinicId": nepal}]);
    let doctor = care.doctor_with("Asia/Kolkata", 60, hours).await;
    let patient = care.patient("Asha", &phone(1)).await;

    assert_eq!(starts(&care, &doctor, "2090-01-02").await, [&monday("09:00"), "2090-01-02T15:00:00+05:45"]);
    assert_eq!(care.book(&doctor, &patient, &monday("14:45")).await.ok(201)["clinicId"], nepal);
    assert_eq!(pluck(&care.all(&format!("/api/doctors?clinicId={nepal}")).await, "id"), [json!(doctor)]);

    // Hours can be sent back as they were read.
    let path = format!("/api/doctors/{doctor}");
    let before = care.read(&path).await;
    assert_eq!(care.patch(&path, json!({"hours": before["hours"]})).await.ok(200), before);
    care.patch(&format!("/api/clinics/{nepal}"), json!({"timeZone": "UTC"})).await.invalid("timeZone");
}

#[tokio::test]
async fn changing_hours_leave_or_the_active_flag_lists_what_it_strands_and_drops_nothing() {
    let care = Hospital::start().await;
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let path = format!("/api/doctors/{doctor}");
    let early = care.book(&doctor, &patient, &monday("09:00")).await.ok(201)["id"].clone();
    let late = care.book(&doctor, &patient, &monday("12:00")).await.ok(201)["id"].clone();
    let stranded = |doctor: &Value| {
        Value::from_iter(
            doctor["strandedAppointments"].as_array().unwrap().iter().map(|it| json!([it["id"], it["strandedBy"]])),
        )
    };

    let shorter = care.patch(&path, json!({"hours": [{"day": "MON", "start": "09:00", "end": "11:00"}]})).await.ok(200);
    assert_eq!(stranded(&shorter), json!([[late, "OUTSIDE_HOURS"]]));

    let away = care
        .post(&format!("{path}/leave"), json!({"from": "2090-01-01", "to": "2090-01-02", "reason": "Course"}))
        .await
        .ok(201);
    assert_eq!(stranded(&away), json!([[early, "ON_LEAVE"], [late, "OUTSIDE_HOURS"]]));
    care.book(&doctor, &patient, &monday("10:00")).await.refused(409, "ON_LEAVE");
    assert_eq!(care.taken(&doctor).await.len(), 4);
    care.send("DELETE", &format!("{path}/leave/{}", id_of(&away["leave"][0])), "").await.ok(204);
    assert_eq!(care.taken(&doctor).await, ["09:00"]);

    assert_eq!(
        stranded(&care.patch(&path, json!({"active": false})).await.ok(200))[0],
        json!([early, "DOCTOR_INACTIVE"])
    );
    care.book(&doctor, &patient, &monday("10:00")).await.refused(409, "DOCTOR_INACTIVE");
    assert_eq!(pluck(&care.all("/api/appointments").await, "status"), ["SCHEDULED", "SCHEDULED"]);
}

#[tokio::test]
async fn the_next_free_slots_of_a_department_come_from_all_its_active_doctors() {
    let care = Hospital::start().await;
    let first = care.doctor().await;
    let retired = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let second = care.doctor_with("Asia/Kolkata", 20, json!([{"day": "MON", "start": "12:10", "end": "12:30"}])).await;
    care.patch(&format!("/api/doctors/{retired}"), json!({"active": false})).await.ok(200);
    care.book(&first, &patient, &monday("12:00")).await.ok(201);

    let free = care.all(&format!("/api/slots?department=ent&limit=3&from={}", monday("11:45"))).await;
    assert_eq!(pluck(&free, "start"), [&monday("12:10"), &monday("12:30"), "2090-01-09T09:00:00+05:30"]);
    assert_eq!(pluck(&free, "doctorId"), [json!(second), json!(first), json!(first)]);
    assert_eq!(care.all("/api/departments").await, [json!({"name": "ENT", "activeDoctors": 2})]);
}

#[tokio::test]
async fn bad_hours_name_their_place() {
    let care = Hospital::start().await;
    let path = format!("/api/doctors/{}", care.doctor().await);
    care.patch(&path, json!({"slotMinutes": 0})).await.invalid("slotMinutes");
    care.patch(&path, json!({"hours": [{"day": "MONDAY", "start": "09:00", "end": "10:00"}]}))
        .await
        .invalid("hours[0].day");
    care.patch(&path, json!({"hours": [{"day": "MON", "start": "9am", "end": "10:00"}]}))
        .await
        .invalid("hours[0].start");
    care.patch(&path, json!({"hours": [{"day": "MON", "start": "09:00"}]})).await.invalid("hours[0].end");
    care.post(&format!("{path}/leave"), json!({"from": "2090-01-02", "to": "2090-01-01"})).await.invalid("to");
    care.get(&format!("{path}/slots?date=2090-02-30")).await.invalid("date");
    care.get(&format!("{path}/slots")).await.invalid("date");
    care.post("/api/clinics", json!({"name": "X", "timeZone": "IST"})).await.invalid("timeZone");
}
