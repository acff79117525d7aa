//! The front desk's records in the past, in an export, and after an erasure.

use super::*;

const SECRETS: [&str; 8] =
    ["Zenobia", "Xenobiah", AADHAAR[0], "Quince Lane", "MEMBER-77", "Biopsy", "SLIP-4242", "Scar on chin"];

/// Somebody with one record of each kind, and a duplicate.
struct Treated {
    care: Hospital,
    patient: String,
    duplicate: String,
    /// Of the self-registration, the visit, the invoice, the family, the patient and their cover.
    paths: [String; 6],
}

impl Treated {
    async fn start() -> Self {
        let care = Hospital::start().await;
        furnish(&care).await;
        care.put("/api/config/cover", json!({"schemes": [{"code": "OWN", "name": "Own"}]})).await.ok(200);
        let form =
            json!({"firstName": "Zenobia", "phone": phone(1), "nationalId": AADHAAR[0], "address": "7 Quince Lane"});
        let form = format!("/api/self-registrations/{}", care.create("/api/self-registrations", form).await);
        let patient = text(&care.post(&format!("{form}/approve"), json!({})).await.ok(200)["patientId"]).to_owned();
        let own = format!("/api/patients/{patient}");
        let relative = care.patient("Dev", &phone(2)).await;
        care.send("PUT", &format!("{own}/photo"), PHOTO).await.ok(200);
        care.post(&format!("{own}/cover"), json!({"scheme": "OWN", "memberNumber": "MEMBER-77"})).await.ok(200);
        let family =
            care.create("/api/families", json!({"members": [{"patientId": patient}, {"patientId": relative}]})).await;

        let duplicate =
            care.create("/api/patients/emergency", json!({"firstName": "Xenobiah", "note": "Scar on chin"})).await;
        let visit = id_of(&care.walk_in(&duplicate, &["ENT"]).await);
        let invoice = json!({"visitId": visit, "lines": [{"description": "Biopsy", "unitAmount": 900}]});
        let invoice = format!("/api/invoices/{}", care.create("/api/invoices", invoice).await);
        care.pay(&invoice, json!({"method": "CARD", "amount": 400, "reference": "SLIP-4242"})).await.ok(201);
        let paths = [
            form,
            format!("/api/visits/{visit}"),
            invoice,
            format!("/api/families/{family}"),
            own.clone(),
            own + "/cover",
        ];
        Self { care, patient, duplicate, paths }
    }

    /// Without what became of a message, which has no past.
    async fn read_all(&self, query: &str) -> Vec<Value> {
        let mut all = Vec::new();
        for path in &self.paths {
            let mut record = self.care.read(&format!("{path}{query}")).await;
            record.as_object_mut().unwrap().retain(|name, _| !name.starts_with("notice"));
            all.push(record);
        }
        all
    }
}

#[tokio::test]
async fn each_record_has_its_history_and_reads_as_it_was() {
    let it = Treated::start().await;
    let care = &it.care;
    let [_, visit, invoice, family, own, cover] = &it.paths;
    let mut moments = vec![(it.read_all("").await, instant())];
    care.merge(&it.duplicate, &it.patient).await.ok(200);
    care.patch(own, json!({"firstName": "Zena"})).await.ok(200);
    care.pay(invoice, json!({"method": "CASH", "amount": 500})).await.ok(201);
    moments.push((it.read_all("").await, instant()));
    care.post(&format!("{visit}/end"), json!({})).await.ok(200);
    care.delete(&format!("{cover}/OWN")).await.ok(200);
    care.post(&format!("{family}/members"), json!({"patientId": it.patient, "relationship": "PARENT"})).await.ok(200);
    care.post(&format!("/api/patients/{}/unmerge", it.duplicate), json!({"reason": "A slip"})).await.ok(200);
    moments.push((it.read_all("").await, instant()));

    for (then, time) in moments {
        assert_eq!(it.read_all(&format!("?asOf={time}")).await, then);
    }
    for (path, kind) in it.paths.iter().zip([
        "SelfRegistrationApproved",
        "TicketCancelled",
        "PaymentTaken",
        "FamilyMemberSet",
        "CoverChanged",
    ]) {
        assert!(pluck(&care.all(&format!("{path}/history")).await, "type").contains(&json!(kind)), "{path}");
    }
}

#[tokio::test]
async fn an_erasure_reaches_every_record_of_a_merged_patient_and_leaves_the_books_whole() {
    let it = Treated::start().await;
    let care = &it.care;
    let whom = json!({"patientId": it.patient});
    care.merge(&it.duplicate, &it.patient).await.ok(200);
    let export = care.get(&format!("/api/privacy/export?patientId={}", it.patient)).await.text;
    assert_eq!(SECRETS.iter().find(|secret| !export.contains(**secret)), None);
    let books = care.read("/api/reconciliation").await;
    let before = instant();
    care.post("/api/privacy/erasures", whom.clone()).await.refused(409, "OPEN_VISIT");
    care.post(&format!("{}/end", it.paths[1]), json!({})).await.ok(200);
    care.erase(whom).await;

    let shown =
        json!([it.read_all("").await, it.read_all(&format!("?asOf={before}")).await, care.feed("").await]).to_string();
    assert_eq!(SECRETS.iter().find(|secret| shown.contains(**secret)), None);
    assert_eq!(care.folder.files_holding("data", &SECRETS), [] as [std::path::PathBuf; 0]);
    assert_eq!(care.folder.files_holding("data", &["zenobia"]), [] as [std::path::PathBuf; 0]);
    care.get(&format!("{}/photo", it.paths[4])).await.refused(404, "NOT_FOUND");
    assert_eq!(care.read("/api/reconciliation").await, books);
    assert_eq!(care.read(&it.paths[3]).await["members"][0]["primaryContact"], true);
    care.register(json!({"firstName": "Zenobia", "nationalId": AADHAAR[0]})).await.ok(201);
}
