//! Any text, as the query of a FHIR or a DICOMweb search.

#![no_main]

use careline_connectors::dicom::{Window, tag_of};
use careline_domain::HospitalProfile;
use careline_projections::fhir::{FhirQuery, ResourceType, Setting};
use careline_projections::imaging::archive;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let pairs = Vec::from_iter(
        text.split('&').filter_map(|it| it.split_once('=')).map(|(name, it)| (name.to_owned(), it.to_owned())),
    );
    let hospital = HospitalProfile { time_zone: chrono_tz::America::Santiago, ..HospitalProfile::platform() };
    let setting = Setting { hospital, site: "https://care.example".into(), now: Default::default() };
    for kind in [
        ResourceType::Patient,
        ResourceType::Slot,
        ResourceType::Appointment,
        ResourceType::ImagingStudy,
        ResourceType::DiagnosticReport,
    ] {
        _ = FhirQuery::read(kind, pairs.clone(), true, &setting);
    }
    for (name, value) in &pairs {
        _ = (
            tag_of(name),
            value.parse::<Window>(),
            archive::DicomQuery::new(archive::Level::Instance).matching(name, value),
        );
    }
});
