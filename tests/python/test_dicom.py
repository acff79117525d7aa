"""DICOMweb through `dicomweb-client`, with the files that ship with pydicom, and pydicom as the judge of each."""

import hashlib
import io
import os
import re
import threading
import warnings
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy
import pydicom
import pytest
import requests
from dicomweb_client import DICOMwebClient
from PIL import Image
from pydicom.pixels import apply_color_lut, apply_modality_lut, apply_windowing, pixel_array

from harness import PASSWORD, Api, Server, body_of, refusal
from imaging import Imaging, as_bytes, sample

DATA = Path(pydicom.__file__).parent / "data"
FILES = sorted([*DATA.glob("test_files/*.dcm"), *DATA.glob("charset_files/*.dcm")])
# Each with a part of the cause that is given.
REFUSED = {
    f"{name}.dcm": cause
    for cause, names in {
        "no DICOM file": "ExplVR_BigEndNoMeta ExplVR_LitEndNoMeta no_meta rtstruct",
        "Transfer Syntax UID": "meta_missing_tsyntax",
        "SOP Class UID": "chrSQEncoding chrSQEncoding1 UN_sequence empty_charset_LEI nested_priv_SQ priv_SQ",
        "Series Instance UID": "JPEGLSNearLossless_08 JPEGLSNearLossless_16 SC_rgb_jls_lossy_line SC_rgb_jls_lossy_sample",
        "has no valid": "no_meta_group_length",
        "no pixels": "chrJapMulti chrJapMultiExplicitIR6 chrKoreanMulti",
        "is cut short": "MR_truncated rtplan_truncated",
    }.items()
    for name in names.split()
}
# Pydicom needs a plug-in for the first, whose pixels are the second's. It cannot count the third's frames.
SAME_PIXELS = {"SC_rgb_jpeg_gdcm.dcm": "SC_rgb_rle.dcm"}
UNCOUNTABLE = "badVR.dcm"
NOT_DRAWN = ("JPEG 2000", "JPEG-LS")


@pytest.fixture(scope="module")
def imaging(server):
    warnings.filterwarnings("ignore", module="pydicom")
    return Imaging(server)


def client_of(server, admin=None):
    made = (admin or server.admin).write(
        "/api/oauth-clients", {"name": "PACS", "scopes": ["images:read", "images:write"]}
    )
    login = (made["clientId"], made["clientSecret"])
    token = body_of(server.guest.post("/oauth/token", data={"grant_type": "client_credentials"}, auth=login))
    session = requests.Session()
    session.trust_env = False
    return DICOMwebClient(
        f"{server.url}/dicomweb", session, headers={"Authorization": f"Bearer {token['access_token']}"}
    )


@pytest.fixture(scope="module")
def client(server):
    return client_of(server)


def uids_of(image):
    return image.StudyInstanceUID, image.SeriesInstanceUID, image.SOPInstanceUID


def address_of(image):
    return "/dicomweb/studies/{}/series/{}/instances/{}".format(*uids_of(image))


def stored_bytes(server, image):
    reply = server.admin.get(address_of(image), headers={"Accept": "application/dicom; transfer-syntax=*"})
    assert reply.status_code == 200, reply.text
    return reply.content


def store_as_it_is(server, content):
    return server.admin.post("/dicomweb/studies", content=content, headers={"Content-Type": "application/dicom"})


@pytest.fixture
def emptied(server):
    """Many samples are one instance in different encodings."""
    yield
    for held in server.admin.read("/api/submissions", status="HELD")["items"]:
        server.admin.write(f"/api/submissions/{held['id']}/discard", {"reason": "TEST"})


def rendered(client, image, frame=1, **params):
    png = client.retrieve_instance_frames_rendered(*uids_of(image), [frame], ("image/png",), params)
    return numpy.asarray(Image.open(io.BytesIO(png))).astype(int)


def in_eight_bits(image, frame):
    """What pydicom makes of a frame, with the file's own window or else one from its lowest value to its highest."""
    values, kind = pixel_array(image, index=frame - 1), image.PhotometricInterpretation
    if kind == "PALETTE COLOR":
        colours = apply_color_lut(values, image)
        return colours >> 8 if colours.max() > 255 else colours
    if not kind.startswith("MONOCHROME"):
        return values >> max(image.BitsStored - 8, 0)
    values = apply_modality_lut(values, image).astype(float)
    low, high = values.min(), values.max()
    if "WindowCenter" in image:
        values, (low, high) = apply_windowing(values, image), apply_windowing(numpy.array([-1e9, 1e9]), image)
    levels = numpy.round((values - low) / (high - low or 1) * 255)
    return 255 - levels if kind == "MONOCHROME1" else levels


def unpadded(element):
    if element.VR == "SQ":
        return [plain(item) for item in element.value]
    return (
        [value.strip() for value in element.value] if element.VR == "CS" and element.VM > 1 else element.value or None
    )


def plain(dataset):
    """Without what the file's encoding decides, and bytes, whose order and type it decides too."""
    return {
        element.tag: unpadded(element)
        for element in dataset
        if element.tag.element and not element.tag.is_private and element.keyword != "SpecificCharacterSet"
        if element.VR[0] != "O" and element.VR != "UN" and " or O" not in pydicom.datadict.dictionary_VR(element.tag)
    }


def described(client, image):
    """Its metadata, with each long value fetched from where that points."""

    def fetch(address):
        return b"".join(client.retrieve_bulkdata(address))

    return pydicom.Dataset.from_json(client.retrieve_instance_metadata(*uids_of(image)), fetch)


@pytest.mark.usefixtures("emptied", "imaging")
@pytest.mark.parametrize("name", ["CT_small.dcm", "image_dfl.dcm", "waveform_ecg.dcm", "MR_small_bigendian.dcm"])
def test_a_long_value_is_fetched_from_its_bulk_data_uri(server, client, name):
    assert store_as_it_is(server, Path(sample(name)).read_bytes()).status_code == 200
    image = pydicom.dcmread(sample(name.replace("_bigendian", "")))
    ours = described(client, image)
    if "WaveformSequence" in image:
        assert ours.WaveformSequence[1].WaveformData == image.WaveformSequence[1].WaveformData
    else:
        assert ours.PixelData == image.PixelData


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
@pytest.mark.usefixtures("emptied", "imaging")
def test_a_sample_comes_back_byte_for_byte_and_reads_as_it_does_in_pydicom(server, client, path):
    reply = store_as_it_is(server, path.read_bytes())
    if path.name in REFUSED:
        assert reply.status_code == 409
        assert REFUSED[path.name] in reply.json()["00081198"]["Value"][0]["00000902"]["Value"][0]
        return
    assert reply.status_code == 200, reply.text
    image = pydicom.dcmread(path)
    assert stored_bytes(server, image) == path.read_bytes()
    [found] = client.search_for_instances(search_filters={"SOPInstanceUID": image.SOPInstanceUID})
    assert pydicom.Dataset.from_json(found).PatientName == str(image.get("PatientName", "")).rstrip("^=")
    if path.name == UNCOUNTABLE:
        return
    assert plain(described(client, image)) == plain(image)

    syntax, last = image.file_meta.TransferSyntaxUID, int(image.get("NumberOfFrames") or 1)
    if "PixelData" not in image or any(name in syntax.name for name in NOT_DRAWN) or "Extended" in syntax.name:
        assert refusal(server.admin.get(f"{address_of(image)}/rendered")) == (406, "CANNOT_DRAW")
        return
    # Two JPEG decoders round differently.
    allowed = 4 if "JPEG" in syntax.name else 1
    reference = pydicom.dcmread(path.with_name(SAME_PIXELS.get(path.name, path.name)))
    assert numpy.abs(rendered(client, image, last) - in_eight_bits(reference, last)).max() <= allowed


@pytest.mark.usefixtures("emptied")
def test_the_client_stores_finds_and_retrieves_whole_studies(server, client):
    folders = [DATA / "test_files/dicomdirtests" / name for name in ("77654033", "98892001", "98892003")]
    images = [pydicom.dcmread(path) for folder in folders for path in sorted(folder.glob("*/*"))]
    images += [pydicom.dcmread(sample(name)) for name in ("CT_small.dcm", "JPEG2000.dcm", "rtplan.dcm")]
    for _ in range(2):
        assert len(client.store_instances(images).ReferencedSOPSequence) == len(images) > 30
    studies = [pydicom.Dataset.from_json(it) for it in client.search_for_studies(limit=2, get_remaining=True)]
    assert sorted(it.StudyInstanceUID for it in studies) == sorted({it.StudyInstanceUID for it in images})
    for study in studies:
        own = [image for image in images if image.StudyInstanceUID == study.StudyInstanceUID]
        series = {image.SeriesInstanceUID for image in own}
        assert (study.NumberOfStudyRelatedInstances, study.NumberOfStudyRelatedSeries) == (len(own), len(series))
        assert len(client.search_for_series(study.StudyInstanceUID)) == len(series)
        assert len(client.retrieve_study_metadata(study.StudyInstanceUID)) == len(own)
        retrieved = client.retrieve_study(study.StudyInstanceUID, (("application/dicom", "*"),))
        assert [as_bytes(it) for it in retrieved] == [as_bytes(it) for it in own]
    for filters, wanted in [
        ({"PatientID": "77654033"}, lambda it: it.PatientID == "77654033"),
        ({"00100010": "doe^p*"}, lambda it: it.PatientName == "Doe^Peter"),
        ({"StudyDate": "20010101-20031231"}, lambda it: "2001" < it.StudyDate < "2004"),
        ({"SOPInstanceUID": [it.SOPInstanceUID for it in images[:2]]}, lambda it: it in images[:2]),
        ({"ModalitiesInStudy": "CR"}, lambda it: it.Modality == "CR"),
        ({"Modality": "MR", "SeriesNumber": 2}, lambda it: (it.Modality, it.SeriesNumber) == ("MR", 2)),
    ]:
        found = [it["00080018"]["Value"][0] for it in client.search_for_instances(search_filters=filters)]
        assert found and found == [it.SOPInstanceUID for it in images if wanted(it)], filters


def test_an_encapsulated_pdf_opens_as_a_pdf(server, imaging):
    study, pdf = imaging.study(), b"%PDF-1.4\n" + b"made up " * 999 + b"\n%%EOF"
    image = imaging.dataset(study)
    del image.PixelData, image.Rows, image.Columns
    image.SOPClassUID = image.file_meta.MediaStorageSOPClassUID = pydicom.uid.EncapsulatedPDFStorage
    image.EncapsulatedDocument, image.EncapsulatedDocumentLength = pdf + b"\0", len(pdf)
    imaging.upload(study, image)
    [series] = server.admin.read(f"/api/studies/{study['id']}/contents")["series"]
    address = f"/api/files/{series['images'][0]['id']}/pdf"
    reply = server.admin.get(address)
    assert (reply.content, reply.headers["Content-Type"]) == (pdf, "application/pdf")

    with Api(server.url) as browser:
        login = {"email": "admin@care.example", "password": PASSWORD}
        body_of(browser.post("/auth/login", json=login, headers={"careline-csrf": "none yet"}))
        assert f'href="{address}"' in browser.get(f"/imaging/studies/{study['id']}").text
        assert browser.get(address).content == pdf


@pytest.mark.parametrize("function", ["LINEAR", "LINEAR_EXACT", "SIGMOID"])
@pytest.mark.parametrize(("center", "width"), [(40, 400), (-600, 1500), (300.5, 2)])
def test_a_rendered_ct_frame_is_pydicoms_for_the_same_window(imaging, client, center, width, function):
    study = imaging.study()
    image = imaging.dataset(study)
    client.store_instances([image])
    image.WindowCenter, image.WindowWidth, image.VOILUTFunction = center, width, function
    ours = rendered(client, image, window=f"{center},{width},{function.lower().replace('_', '-')}")
    difference = numpy.abs(ours - in_eight_bits(image, 1))
    # A value just between two levels may round either way.
    assert difference.max() <= 1 and difference.mean() < 0.01


@pytest.mark.parametrize("name", ["rtdose.dcm", "examples_ybr_color.dcm", "SC_rgb_rle_2frame.dcm"])
def test_frames_come_as_they_are_stored(imaging, client, name):
    image = imaging.dataset(imaging.study(), name)
    client.store_instances([image])
    count = int(image.NumberOfFrames)
    if image.file_meta.TransferSyntaxUID.is_compressed:
        frames = list(pydicom.encaps.generate_frames(image.PixelData, number_of_frames=count))
    else:
        frames = [frame.tobytes() for frame in image.pixel_array]
    assert client.retrieve_instance_frames(*uids_of(image), [count, 1]) == [frames[-1], frames[0]]
    assert Image.open(io.BytesIO(client.retrieve_instance_rendered(*uids_of(image)))).format == "JPEG"
    assert refusal(imaging.admin.get(f"{address_of(image)}/frames/{count + 1}")) == (404, "NOT_FOUND")


def test_a_syntax_that_is_not_the_files_is_refused_and_a_study_downloads_as_a_zip(imaging):
    study = imaging.study()
    images = [imaging.dataset(study, name, number) for number, name in [(1, "CT_small.dcm"), (2, "JPEG2000.dcm")]]
    for image in reversed(images):
        imaging.upload(study, image)
    wish = {"Accept": 'multipart/related; type="application/dicom"; transfer-syntax=1.2.840.10008.1.2.1'}
    assert [imaging.admin.get(address_of(image), headers=wish).status_code for image in images] == [200, 406]
    archive = zipfile.ZipFile(io.BytesIO(imaging.admin.get(f"/api/studies/{study['id']}/archive").content))
    assert [archive.read(name) for name in archive.namelist()] == [as_bytes(image) for image in images]


def test_one_hospitals_client_reaches_nothing_of_anothers(server, imaging):
    study = imaging.study()
    imaging.upload(study)
    stranger = client_of(server, server.add_hospital("hillside"))
    assert stranger.search_for_studies() == stranger.search_for_instances() == []
    with pytest.raises(requests.HTTPError, match="404"):
        stranger.retrieve_study(imaging.dataset(study).StudyInstanceUID)


def large_study(imaging, study, digest):
    """A gigabyte: 1,000 slices, and one file with as many frames."""
    image, frame = imaging.dataset(study), os.urandom(512 * 512 * 2)
    del image.DataSetTrailingPadding
    image.Rows, image.Columns, image.PixelData = 512, 512, b""
    for number, frames in enumerate([1] * 1000 + [1048]):
        image.SOPInstanceUID, image.NumberOfFrames = f"{image.SeriesInstanceUID}.{number}", frames
        yield b"\r\n--edge\r\n\r\n"
        for piece in [as_bytes(image)[:-4] + (frames * len(frame)).to_bytes(4, "little"), *[frame] * frames]:
            if frames > 1:
                digest.update(piece)
            yield piece
    yield b"\r\n--edge--"


@contextmanager
def memory_of(process):
    """Samples what it holds beside its own code, of which a debug build has 100 MB."""
    samples, done = [], threading.Event()

    def watch():
        while not done.wait(0.02):
            samples.append(
                int(re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024
            )

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        done.set()
        watcher.join()


def test_a_study_of_a_gigabyte_passes_in_and_out_in_under_200_mb(tmp_path):
    with Server(tmp_path) as server, memory_of(server.process) as memory:
        imaging, sent, received = Imaging(server), hashlib.sha256(), hashlib.sha256()
        study, kind = imaging.study(), {"Content-Type": "multipart/related; boundary=edge"}
        reply = server.admin.post(
            "/dicomweb/studies", content=large_study(imaging, study, sent), headers=kind, timeout=600
        )
        last = body_of(reply)["00081199"]["Value"][1000]["00081190"]["Value"][0]
        with server.admin.stream("GET", f"/dicomweb/studies/{imaging.dataset(study).StudyInstanceUID}") as whole:
            assert sum(map(len, whole.iter_raw())) > 2**30
        with server.admin.stream("GET", last, headers={"Accept": "application/dicom"}) as one:
            for chunk in one.iter_raw():
                received.update(chunk)
        assert received.digest() == sent.digest()
        assert server.admin.get(f"{last}/frames/1048/rendered").status_code == 200
        print(f"The server's peak was {max(memory) / 1e6:.0f} MB.")
        # The rest is for a release build's code, which is under 60 MB with all that it holds when idle.
        assert max(memory) < 140e6


@pytest.mark.skipif("CARELINE_TEST_IMAGES" not in os.environ, reason="needs a bucket or a container")
def test_files_go_to_a_bucket_and_leave_it_with_their_patient(tmp_path):
    with Server(tmp_path, CARELINE_IMAGES=os.environ["CARELINE_TEST_IMAGES"]) as server:
        imaging = Imaging(server)
        study = imaging.study()
        image = imaging.dataset(study)
        image.NumberOfFrames, image.PixelData = 300, image.PixelData * 300
        file = imaging.upload(study, image)["id"]
        assert imaging.upload(study, image)["id"] == file
        assert stored_bytes(server, image) == as_bytes(image)
        assert not [path for path in (server.data / "files").rglob("*") if path.is_file()]
        server.admin.write(f"/api/studies/{study['id']}/cancel", {"reason": "A test"})
        assert server.admin.write("/api/privacy/erasures", {"patientId": study["patientId"]})["completedAt"]
        assert "WARN" not in (tmp_path / "stderr").read_text()
