//! WADO-RS.

use std::collections::BTreeSet;

use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use careline_commands::{CommandError, OpenFile};
use careline_connectors::dicom::{self, BulkValue, DicomError, ImageFormat, ValuePath, Window};
use careline_domain::Refusal;
use careline_domain::identity::Permission::ReadImages;
use careline_domain::identity::credentials::Scope;
use careline_eventlog::random_bytes;
use futures::{StreamExt, stream};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;
use uuid::Uuid;

use super::accept::{MediaRange, require_json, unacceptable};
use super::{JSON, Uids, address_of};
use crate::caller::Client;
use crate::downloads::{Chunks, attachment, body_of, bulk_value, once};
use crate::extract::{InPath, Params, parse};
use crate::problem::{Problem, Result};
use crate::routing::{Rights, Routes};

const UNCOMPRESSED: &str = "application/octet-stream";
const LITTLE_ENDIAN: &str = "1.2.840.10008.1.2.1";
const MOST_FRAMES: usize = 1_000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Rendering {
    /// `center,width,function`, such as `40,400,linear`. Defaults to the file's, or else to its lowest and highest value.
    window: Option<String>,
    /// Of a JPEG. Defaults to 90.
    #[param(minimum = 1, maximum = 100)]
    quality: Option<u8>,
}

macro_rules! retrievals {
    ($($name:ident: $work:ident($($params:ident)?) at $path:tt, $kind:tt, $summary:tt;)*) => {
        pub(super) fn add(all: Routes) -> Routes {
            all$(.share(Rights::new(ReadImages, Scope::ReadImages), routes!($name)))*
        }

        $(
            #[utoipa::path(get, path = $path, tag = "DICOMweb", summary = $summary, params($($params)?), responses(
                (status = 200, description = "What was asked for.", content_type = $kind),
                (status = 406, description = "`NOT_ACCEPTABLE`, since nothing is transcoded, or `CANNOT_DRAW`."),
            ))]
            async fn $name(client: Client, InPath(uids): InPath<Uids>, headers: HeaderMap, Params(rendering): Params<Rendering>) -> Result<Response> {
                $work(Asked { files: open(&client, &uids).await?, uids, headers, rendering }).await
            }
        )*
    };
}

retrievals! {
    retrieve_study: instances() at "/dicomweb/studies/{study}", "multipart/related", "Retrieve a study's instances.";
    retrieve_series: instances() at "/dicomweb/studies/{study}/series/{series}", "multipart/related", "Retrieve a series' instances.";
    retrieve_instance: instances() at "/dicomweb/studies/{study}/series/{series}/instances/{instance}", "*/*", "Retrieve an instance.";
    retrieve_study_metadata: metadata() at "/dicomweb/studies/{study}/metadata", "application/dicom+json", "Retrieve a study's metadata.";
    retrieve_series_metadata: metadata() at "/dicomweb/studies/{study}/series/{series}/metadata", "application/dicom+json", "Retrieve a series' metadata.";
    retrieve_instance_metadata: metadata() at "/dicomweb/studies/{study}/series/{series}/instances/{instance}/metadata", "application/dicom+json", "Retrieve an instance's metadata.";
    retrieve_frames: frames() at "/dicomweb/studies/{study}/series/{series}/instances/{instance}/frames/{frames}", "multipart/related", "Retrieve frames as they are stored.";
    retrieve_bulk_data: bulk_data() at "/dicomweb/studies/{study}/series/{series}/instances/{instance}/bulk/{value}", "multipart/related", "Retrieve a value by its BulkDataURI.";
    render_instance: rendered(Rendering) at "/dicomweb/studies/{study}/series/{series}/instances/{instance}/rendered", "image/*", "Render an instance's first frame as a JPEG or a PNG.";
    render_frame: rendered(Rendering) at "/dicomweb/studies/{study}/series/{series}/instances/{instance}/frames/{frames}/rendered", "image/*", "Render one frame as a JPEG or a PNG.";
}

struct Instance {
    file: OpenFile,
    transfer_syntax: String,
    address: String,
}

struct Asked {
    /// There is at least one.
    files: Vec<Instance>,
    uids: Uids,
    headers: HeaderMap,
    rendering: Rendering,
}

impl Asked {
    fn first(&self) -> Result<&OpenFile> {
        Ok(self.files.first().map(|it| &it.file).ok_or(Refusal::NotFound("instance"))?)
    }

    fn frame_numbers(&self, most: usize) -> Result<Vec<u32>> {
        let numbers = Option::<Vec<u32>>::from_iter(
            self.uids.frames.as_deref().unwrap_or("1").split(',').map(|it| it.parse().ok()),
        );
        let why = format!("give frame numbers with commas between, and no more than {most}");
        Ok(numbers.filter(|all| all.len() <= most).ok_or_else(|| Refusal::invalid("frames", why))?)
    }
}

async fn open(client: &Client, Uids { study, series, instance, .. }: &Uids) -> Result<Vec<Instance>> {
    let study = study.as_deref().unwrap_or_default();
    let models = client.models().await?;
    let located = models.locate(study, series.as_deref(), instance.as_deref()).await?;
    let submissions = BTreeSet::from_iter(located.iter().map(|it| it.submission_id.to_string()));
    models.require_reach(&Vec::from_iter(submissions)).await?;
    let mut files = Vec::new();
    for one in located {
        files.push(Instance {
            file: client.commands().imaging().open_file_of(&client.context, one.submission_id, one.file_id).await?,
            address: address_of(client, [study, &one.series_uid, &one.uid]),
            transfer_syntax: one.transfer_syntax,
        });
    }
    let records = Vec::from_iter(files.iter().flat_map(|it| it.file.records.clone()));
    client.require_consent(&records).await?;
    client.note_read(records)?;
    Ok(files)
}

async fn instances(asked: Asked) -> Result<Response> {
    let wishes = MediaRange::all(&asked.headers);
    let suits = |takes: fn(&MediaRange, &str) -> bool| {
        asked.files.iter().all(|it| {
            wishes.iter().any(|wish| takes(wish, dicom::MEDIA_TYPE) && wish.takes_syntax(&it.transfer_syntax))
        })
    };
    if suits(MediaRange::takes_parts) {
        let parts = asked.files.into_iter().map(|it| (it.transfer_syntax, it.file.into_stream().boxed()));
        return multipart(dicom::MEDIA_TYPE, parts.collect()).await;
    }
    if asked.uids.instance.is_some() && suits(MediaRange::takes) {
        return attachment(asked.first()?.clone()).await;
    }
    Err(unacceptable(
        "Files are given as they were sent. Accept multipart/related; type=\"application/dicom\"; transfer-syntax=*.",
    ))
}

async fn metadata(asked: Asked) -> Result<Response> {
    require_json(&asked.headers)?;
    let items = stream::iter(asked.files).enumerate().then(|(place, Instance { file, address, .. })| async move {
        let read = |is_brief| {
            let bulk_address = format!("{address}/bulk/");
            file.decode(move |parts| dicom::metadata(parts, &bulk_address, is_brief))
        };
        let json = match read(false).await? {
            // One such file must not fail its whole study's.
            Err(DicomError::TooLarge(_)) => read(true).await?,
            json => json,
        };
        let json = json.map_err(|error| CommandError::Fault(error.to_string()))?;
        Ok(format!("{}{json}", if place == 0 { "" } else { "," }).into())
    });
    Ok(([(CONTENT_TYPE, JSON)], body_of(once("[").chain(items).chain(once("]"))).await?).into_response())
}

async fn bulk_data(asked: Asked) -> Result<Response> {
    let path: ValuePath = asked.uids.value.as_deref().unwrap_or_default().parse()?;
    let value = asked.first()?.decode(move |parts| dicom::find_value(parts, &path)).await??;
    if let BulkValue::Frames(count) = value {
        if count as usize > MOST_FRAMES {
            return Err(
                DicomError::TooLarge("It has over 1,000 compressed frames. Retrieve them by their numbers").into()
            );
        }
        return some_frames(&asked, Vec::from_iter(1..=count)).await;
    }
    let chunks = bulk_value(asked.first()?, value).await?;
    let wishes = MediaRange::all(&asked.headers);
    if wishes.iter().any(|wish| wish.takes_parts(UNCOMPRESSED)) {
        return multipart(UNCOMPRESSED, vec![(LITTLE_ENDIAN.into(), chunks)]).await;
    }
    if wishes.iter().any(|wish| wish.takes(UNCOMPRESSED)) {
        return Ok(([(CONTENT_TYPE, UNCOMPRESSED)], body_of(chunks).await?).into_response());
    }
    Err(unacceptable("Accept multipart/related; type=\"application/octet-stream\"."))
}

async fn frames(asked: Asked) -> Result<Response> {
    some_frames(&asked, asked.frame_numbers(MOST_FRAMES)?).await
}

async fn some_frames(asked: &Asked, numbers: Vec<u32>) -> Result<Response> {
    let frames = asked.first()?.decode(move |parts| dicom::frames(parts, &numbers)).await??;
    let syntax = frames.first().map_or("", |frame| &frame.transfer_syntax);
    let own = media_type_of(syntax);
    let kind_for = |wish: &MediaRange| match wish.transfer_syntax {
        _ if wish.takes_parts(own) && wish.takes_syntax(syntax) => Some(own),
        Some(_) if wish.takes_parts(UNCOMPRESSED) && wish.takes_syntax(syntax) => Some(UNCOMPRESSED),
        _ => None,
    };
    let kind = MediaRange::all(&asked.headers).iter().find_map(kind_for);
    let kind = kind.ok_or_else(|| {
        unacceptable(format_args!("These frames are stored as {own} in {syntax}, and are not transcoded."))
    })?;
    multipart(kind, frames.into_iter().map(|frame| (frame.transfer_syntax, once(frame.bytes))).collect()).await
}

async fn rendered(asked: Asked) -> Result<Response> {
    let number = asked.frame_numbers(1)?[0];
    let Rendering { window, quality } = &asked.rendering;
    let window: Option<Window> = window.as_deref().map(|text| parse("window", text)).transpose()?;
    let quality = Some(quality.unwrap_or(90)).filter(|it| (1..=100).contains(it));
    let formats = [
        ("image/jpeg", ImageFormat::Jpeg(quality.ok_or_else(|| Refusal::invalid("quality", "it must be 1 to 100"))?)),
        ("image/png", ImageFormat::Png),
    ];
    let chosen =
        MediaRange::all(&asked.headers).iter().find_map(|wish| formats.into_iter().find(|(kind, _)| wish.takes(kind)));
    let (kind, format) = chosen.ok_or_else(|| unacceptable("Accept image/jpeg or image/png."))?;
    let image = asked.first()?.decode(move |parts| dicom::picture(parts, number)?.render(window, format)).await??;
    Ok(([(CONTENT_TYPE, kind)], image).into_response())
}

/// Each part comes with its transfer syntax.
async fn multipart(kind: &'static str, parts: Vec<(String, Chunks)>) -> Result<Response> {
    // No sender can know it, and so put it into a file.
    let boundary = Uuid::from_bytes(random_bytes().map_err(Problem::internal)?).simple();
    let framed = stream::iter(parts).flat_map(move |(syntax, chunks)| {
        once(format!("--{boundary}\r\nContent-Type: {kind}; transfer-syntax={syntax}\r\n\r\n"))
            .chain(chunks)
            .chain(once("\r\n"))
    });
    let body = body_of(framed.chain(once(format!("--{boundary}--")))).await?;
    Ok(([(CONTENT_TYPE, format!("multipart/related; type=\"{kind}\"; boundary={boundary}"))], body).into_response())
}

/// PS3.18 table 8.7.3-5.
fn media_type_of(transfer_syntax: &str) -> &'static str {
    match transfer_syntax.strip_prefix("1.2.840.10008.1.2.") {
        Some("4.50" | "4.51" | "4.57" | "4.70") => "image/jpeg",
        Some("4.80" | "4.81") => "image/jls",
        Some("4.90" | "4.91") => "image/jp2",
        Some("4.92" | "4.93") => "image/jpx",
        Some("4.201" | "4.202" | "4.203") => "image/jphc",
        Some("4.110" | "4.111" | "4.112") => "image/jxl",
        Some("5") => "image/dicom-rle",
        _ => UNCOMPRESSED,
    }
}
