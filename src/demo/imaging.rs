//! The demo's imaging: studies at each stage, a CT of a drawn chest with its report, and two things to review, one of them critical.

use anyhow::Context;
use careline_commands::Commands;
use careline_connectors::dicom::ct_slice;
use careline_connectors::hl7::Message;
use careline_domain::ids::{PatientId, StudyId};
use careline_domain::imaging::Stated;
use serde_json::json;

use super::cast::{TIME_ZONE, person};
use super::{Player, request, visit};

const FIRST_PERSON: usize = 700;
const BORN: &str = "1968-04-12";
const SLICES: u32 = 8;
const SIDE: u16 = 128;
/// A modality, what is examined, and how many of its steps it has taken.
const STUDIES: [(&str, &str, usize); 4] =
    [("CT", "Chest", 2), ("CT", "Chest, follow-up", 1), ("MR", "Left knee", 0), ("US", "Abdomen", 0)];

pub(super) async fn tell(commands: &Commands, admin: &Player<'_>) -> anyhow::Result<()> {
    let mut studies = Vec::new();
    for (place, (modality, description, steps)) in STUDIES.into_iter().enumerate() {
        let step = |what: &str| admin.step(&format!("{what} study {place}"));
        let (first, last, phone) = person(FIRST_PERSON + place);
        let patient = json!({"firstName": first, "lastName": last, "phone": phone, "birthDate": BORN,
            "hospitalNumber": number_of(place), "overrideReason": "Born on the same day as another."});
        let patient: PatientId = commands.patients().register_patient(&step("patient of"), &request(patient)?).await?;
        let study = json!({"patientId": patient, "modality": modality, "description": description, "accession": accession_of(place)});
        let study = commands.imaging().schedule_study(&step("schedule"), &request(study)?).await?;
        if steps > 0 {
            commands.imaging().start_study(&step("start"), study).await?;
        }
        if steps > 1 {
            commands.imaging().complete_study(&step("complete"), study).await?;
        }
        studies.push(study);
    }
    scan(commands, admin, studies[0], 0, SLICES).await?;
    // The wrong patient was picked at the scanner.
    scan(commands, admin, studies[1], 2, 2).await?;
    report(commands, admin, "1", &accession_of(0), "P", "A small nodule in the right lung.").await?;
    report(commands, admin, "2", &accession_of(0), "F", "A 6 mm nodule in the right lung. Repeat in a year.").await?;
    report(commands, admin, "3", "OUTSIDE7", "F", "A large pneumothorax on the left.|||AA").await
}

fn number_of(place: usize) -> String {
    format!("DEMO{}", FIRST_PERSON + place)
}

fn accession_of(place: usize) -> String {
    format!("A{}", 1001 + place)
}

fn name_of(place: usize) -> String {
    let (first, last, _) = person(FIRST_PERSON + place);
    format!("{last}^{first}")
}

async fn scan(commands: &Commands, admin: &Player<'_>, study: StudyId, whom: usize, slices: u32) -> anyhow::Result<()> {
    let stated = Stated {
        accessions: Vec::new(),
        numbers: vec![number_of(whom)],
        name: Some(name_of(whom)),
        birth_date: BORN.parse().ok(),
        sex: None,
    };
    let mut intake = commands.imaging().begin_intake(&admin.step("scan"), Some(study)).await?;
    for number in 1..=slices {
        let file =
            ct_slice(&stated, &format!("2.25.{}", 1001 + whom), number, SIDE, |column, row| chest(column, row, number));
        intake.write(file.into()).await?;
        intake.end_file().await?;
    }
    intake.commit(None).await?.into_iter().try_for_each(|receipt| receipt.outcome.map(drop))?;
    Ok(())
}

/// A few ellipses, each with its tissue's density.
fn chest(column: u16, row: u16, slice: u32) -> i16 {
    let [x, y] = [column, row].map(|place| f64::from(place) / f64::from(SIDE) * 2.0 - 1.0);
    let lungs = 0.7 + f64::from(slice) * 0.04;
    let nodule = 0.06 - 0.02 * f64::from(slice.abs_diff(4));
    let shapes = [
        ((0.0, 0.45), (0.11, 0.1), 700),
        ((0.1, -0.12), (0.2, 0.24), 60),
        ((-0.45, 0.1), (nodule.max(1e-9), nodule.max(1e-9)), 30),
        ((-0.42, 0.0), (0.3 * lungs, 0.48 * lungs), -820),
        ((0.42, 0.0), (0.3 * lungs, 0.48 * lungs), -820),
        ((0.0, 0.0), (0.82, 0.6), 40),
        ((0.0, 0.0), (0.9, 0.68), -90),
    ];
    let holds =
        |(at_x, at_y): (f64, f64), (width, height): (f64, f64)| ((x - at_x) / width).hypot((y - at_y) / height) <= 1.0;
    shapes.iter().find(|(centre, size, _)| holds(*centre, *size)).map_or(-1000, |shape| shape.2)
}

async fn report(
    commands: &Commands,
    admin: &Player<'_>,
    control_id: &str,
    accession: &str,
    status: &str,
    impression: &str,
) -> anyhow::Result<()> {
    let lines = [
        format!("MSH|^~\\&|DEMO-RIS||||||ORU^R01|{control_id}|P|2.5.1"),
        format!("PID|||{}||{}||{}", number_of(0), name_of(0), BORN.replace('-', "")),
        format!("OBR|1||{accession}|CTCH^CT chest{}{status}", "|".repeat(21)),
        "OBX|1|TX|CTCH&GDT||This report is made up.~The heart and the great vessels are of normal size.".into(),
        format!("OBX|2|TX|CTCH&IMP||{impression}"),
    ];
    let message = Message::parse(lines.join("\r").as_bytes(), None, None)?;
    let results = message.observations(TIME_ZONE)?;
    commands
        .imaging()
        .take_results(admin.who.hospital.id, visit(), &message, &results)
        .await
        .context("cannot take a report")
}
