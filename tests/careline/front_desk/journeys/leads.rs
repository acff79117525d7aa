//! A lead enquires again, books, and falls through.

use super::*;

#[tokio::test]
async fn a_second_campaigns_row_is_an_enquiry_that_reopens_a_lost_lead_if_the_importer_says_so() {
    let desk = Desk::open().await;
    let import = async |query: &str| {
        let campaign = desk.campaign().await;
        let path = format!("/api/campaigns/{campaign}/imports?wait=true{query}");
        (
            campaign,
            desk.send("POST", &path, format!("Name,Phone,Service\nAsha Nair,{},Heart\n", phone(1))).await.ok(201),
        )
    };
    let (first, _) = import("").await;
    let lead = format!("/api/leads/{}", id_of(&desk.all("/api/leads").await[0]));
    desk.patch(&lead, json!({"status": "LOST"})).await.ok(200);

    let (second, outcome) = import("").await;
    assert_eq!(outcome["duplicates"], 1);
    assert_has(
        &desk.all("/api/enquiries").await[0],
        json!({"campaignId": second, "service": "Heart", "leadId": id_in(&lead)}),
    );
    assert!(desk.work_kinds().await.is_empty());
    import("&newEnquiries=true").await;
    assert_eq!(desk.work_kinds().await.len(), 1);

    let before = desk.all("/api/reports/campaigns").await;
    desk.patch(&lead, json!({"campaignId": second})).await.ok(200);
    assert_eq!(desk.all("/api/reports/campaigns").await, before);
    assert_eq!(before.iter().find(|it| it["campaignId"] == first).unwrap()["leads"], 1);
}

#[tokio::test]
async fn a_booking_that_falls_through_leaves_a_call_owed_and_a_converted_lead_converted() {
    let desk = Desk::open().await;
    let lead = desk.enquirer("Asha", 1).await;
    let status = async || desk.read(&format!("/api/leads/{lead}")).await["status"].clone();
    let book = async |start: &str| desk.book_for(json!({"leadId": lead}), start).await;
    desk.set(&book(&monday("10:00")).await, "NO_SHOW").await.ok(200);
    assert_eq!(desk.work_kinds().await, ["FOLLOW_UP"]);

    desk.set(&book(&monday("11:00")).await, "COMPLETED").await.ok(200);
    desk.set(&book(&next_monday("10:00")).await, "CANCELLED").await.ok(200);
    assert_eq!(status().await, "CONVERTED");
}

#[tokio::test]
async fn the_worklist_drops_a_lost_lead_and_pools_a_removed_agents() {
    let mut desk = Desk::open().await;
    let (agent, _) = desk.hire("ana", "AGENT").await;
    let lost = format!("/api/leads/{}", desk.enquirer("Asha", 1).await);
    desk.patch(&lost, json!({"followUpAt": monday("09:10")})).await.ok(200);
    desk.post(&format!("/api/leads/{}/assign", desk.enquirer("Dev", 2).await), json!({"assignedTo": agent}))
        .await
        .ok(200);
    desk.pass_minutes(20).await;
    assert_eq!(pluck(&desk.all("/api/worklist").await, "phone"), [phone(1)]);

    desk.patch(&lost, json!({"status": "LOST"})).await.ok(200);
    assert!(desk.delete(&format!("/api/users/{agent}")).await.status < 300);
    assert_eq!(pluck(&desk.all("/api/worklist").await, "phone"), [phone(2)]);
}

#[tokio::test]
async fn lists_take_the_filters_that_people_expect_and_refuse_the_rest() {
    let desk = Desk::open().await;
    desk.create("/api/leads", json!({"firstName": "Asha", "phone": phone(1), "source": "Radio", "priority": "HIGH"}))
        .await;
    desk.enquirer("Dev", 2).await;
    desk.dispose("first", &phone(1), "INFO_PROVIDED").await.ok(201);
    let elsewhere = desk.clinic("UTC").await;
    for (path, count) in [
        ("leads?source=radio", 1),
        ("leads?priority=HIGH", 1),
        ("leads?overdue=true", 0),
        ("leads?from=2090-01-02&to=2090-01-02", 2),
        ("leads?to=2090-01-01", 0),
        ("calls?from=2090-01-02", 1),
        ("calls?from=2090-01-03", 0),
        (&format!("slots?department=ENT&clinicId={elsewhere}"), 0),
    ] {
        assert_eq!(desk.all(&format!("/api/{path}")).await.len(), count, "{path}");
    }
    desk.get("/api/leads?sorce=Radio").await.invalid("sorce");
}
