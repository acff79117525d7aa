//! Studies, images, results, links and FHIR. tests/python meets the same with the standards' own clients.

mod fhir;
mod images;
mod privacy;
mod results;
mod sharing;
mod studies;

use careline_connectors::dicom::ct_slice;
use careline_domain::imaging::Stated;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::support::*;

const BORN: &str = "1984-03-09";
pub(crate) const HL7: [&str; 2] = ["--hl7", "hospital=care,listen=127.0.0.1:0,from=127.0.0.1,sender=RIS"];

/// Whose a file or a message says that it is.
#[derive(Clone, Copy)]
pub(crate) struct Label<'a> {
    pub(crate) name: &'a str,
    pub(crate) number: &'a str,
    pub(crate) accession: &'a str,
}

const ASHA: Label<'static> = Label { name: "Zenobia^Asha", number: "H1", accession: "ACCESSION1" };
const RAVI: Label<'static> = Label { name: "Menon^Ravi", number: "H2", accession: "ACCESSION2" };

impl Label<'_> {
    /// Instance `number` of the DICOM study `2.25.<study>`.
    pub(crate) fn image(self, study: u32, number: u32) -> Vec<u8> {
        let filled = |text: &str| Vec::from_iter((!text.is_empty()).then(|| text.to_owned()));
        let accessions = filled(self.accession);
        let numbers = filled(self.number);
        let stated =
            Stated { accessions, numbers, name: Some(self.name.into()), birth_date: BORN.parse().ok(), sex: None };
        ct_slice(&stated, &format!("2.25.{study}"), number, 2, |_, _| 40)
    }

    /// A result that was issued at `hour`.
    pub(crate) fn result(self, control_id: &str, status: &str, hour: u8, text: &str) -> String {
        let Self { name, number, accession } = self;
        format!(
            "MSH|^~\\&|RIS|RAD|||20200107{hour:02}00||ORU^R01|{control_id}|P|2.5.1\rPID|||{number}||{name}||19840309\r\
            OBR|1||{accession}|CTCH^CT chest{}{status}\rOBX|1|TX|||{text}\r",
            "|".repeat(21)
        )
    }
}

fn related(files: &[&[u8]]) -> Vec<u8> {
    let parts =
        files.iter().map(|file| [b"--edge\r\nContent-Type: application/dicom\r\n\r\n", *file, b"\r\n"].concat());
    [parts.collect::<Vec<_>>().concat(), b"--edge--".into()].concat()
}

impl Client {
    /// The ids of a new patient and of their study.
    async fn study_of(&self, Label { name, number, accession }: Label<'_>) -> (String, String) {
        let (last, first) = name.split_once('^').unwrap();
        let patient = json!({"firstName": first, "lastName": last, "hospitalNumber": number, "birthDate": BORN});
        let patient = self.create("/api/patients", patient).await;
        let study = json!({"patientId": patient, "modality": "CT", "description": "Thorax", "accession": accession});
        (patient, self.create("/api/studies", study).await)
    }

    async fn stow_body(&self, body: Vec<u8>) -> Reply {
        let client = self.with("content-type", "multipart/related; type=\"application/dicom\"; boundary=edge");
        client.send("POST", "/dicomweb/studies", body).await
    }

    async fn stow(&self, files: &[&[u8]]) -> Reply {
        self.stow_body(related(files)).await
    }

    async fn contents(&self, study: &str) -> Value {
        self.read(&format!("/api/studies/{study}/contents")).await
    }

    async fn held(&self) -> Vec<Value> {
        self.all("/api/submissions?status=HELD").await
    }

    async fn scoped(&self, scope: &str) -> Self {
        self.bearing(&self.post("/api/api-keys", json!({"name": "PACS", "scopes": [scope]})).await.ok(201)["key"])
    }
}

/// A connection to a server's HL7 port.
pub(crate) struct Mllp(BufReader<TcpStream>);

impl Mllp {
    pub(crate) async fn to(server: &Server) -> Self {
        let address = server.banner.lines().find_map(|line| line.strip_prefix("HL7 results for care: ")).unwrap();
        Self(BufReader::new(TcpStream::connect(address).await.unwrap()))
    }

    async fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.write_all(bytes.as_ref()).await.unwrap();
    }

    /// The next answer's MSA segment, or nothing if the connection is closed.
    async fn answer(&mut self) -> String {
        let mut frame = Vec::new();
        drop(self.0.read_until(0x1C, &mut frame).await);
        String::from_utf8(frame).unwrap().split('\r').find(|line| line.starts_with("MSA")).unwrap_or_default().into()
    }

    pub(crate) async fn send(&mut self, message: &str) -> String {
        self.write(format!("\x0b{message}\x1c\r")).await;
        self.answer().await
    }
}

async fn listening() -> (Hospital, Mllp) {
    let care = Hospital::start_with(Folder::new(), &HL7).await;
    let sender = Mllp::to(&care.server).await;
    (care, sender)
}
