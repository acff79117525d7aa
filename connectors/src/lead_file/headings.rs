//! What a column's heading means.
//!
//! A heading matches only if every word in it is accounted for. That keeps out the decoys, such as
//! `ad_name`, `Phone 1 - Label` and `Doctor's Phone`, without having to list them.

use careline_domain::lead_file::Field;
use unicode_normalization::UnicodeNormalization;

/// A longer cell is a sentence, not a heading.
const MAX_HEADING_BYTES: usize = 120;

/// Words that change nothing, as in `Patient Name` or `What is your e-mail?`.
const FILLERS: &str = "\
    patient patients lead customer client caller your the of de s what is enter please \
    value primary main required optional digit digits";

/// Headings without their fillers and spaces, the preferred one first.
const NAMES: &[(Field, &str)] = &[
    (Field::FirstName, "firstname givenname forename fname first vorname prenom"),
    (Field::LastName, "lastname surname familyname lname last nachname apellido apellidos nomfamille"),
    (Field::FullName, "fullname name names contactname contactperson displayname nombre nome nom naam नाम"),
    (
        Field::Email,
        "email emailaddress emailid mail mailid contactemail personalemail workemail correo \
         courriel ईमेल",
    ),
    (
        Field::Service,
        "service services serviceinterested serviceinterest interestedservice interestedin \
         department speciality specialty treatment",
    ),
    (Field::Priority, "priority urgency"),
    (Field::Source, "source originalsource originaltrafficsource"),
    (Field::Notes, "notes note remarks remark comments comment description message"),
    (Field::UtmSource, "utmsource"),
    (Field::UtmMedium, "utmmedium"),
    (Field::UtmCampaign, "utmcampaign"),
    (Field::UtmTerm, "utmterm"),
    (Field::UtmContent, "utmcontent"),
];

const MOBILE: &str = "\
    mobile mobiles mob cell cellular cellphone mobilephone mobileno mobilenumber msisdn \
    handy mobil movil celular portable मोबाइल";
const PHONE: &str = "\
    phone phones ph tel telephone phoneno phonenumber contactno contactnumber whatsapp \
    landline telefon telefono telefone telefonnummer फोन";
/// Words that mean a phone only beside another, since `Contact` may hold names and `Number` a count.
const VAGUE: &str = "contact number numbers no num nr numero नंबर";
/// Kinds of line, in the order in which they are tried after mobiles and plain phones.
const LINES: [&str; 3] = [
    "home residence personal landline",
    "business work office",
    "alternate alternative alt secondary other additional",
];
const CALLING_CODE: &str = "\
    countrycode phonecountrycode mobilecountrycode dialcode diallingcode dialingcode \
    callingcode isd isdcode";
/// Words that mark a column of phone-like values as something other than the lead's phone.
const DECOYS: &str = "\
    id ids code fax pager account order invoice receipt bill ref reference serial \
    registration reg policy member card record file mrn uhid aadhaar aadhar amount date \
    time timestamp patient owner agent doctor dr staff assistant manager company clinic \
    hospital emergency referrer referred";

/// A field, and how good a source for it the column is: the lower the rank, the better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Meaning {
    pub(super) field: Field,
    pub(super) rank: usize,
}

pub(super) fn meaning(heading: &str) -> Option<Meaning> {
    if heading.len() > MAX_HEADING_BYTES {
        return None;
    }
    let all = words(heading);
    let is_index = |word: &str| word.len() <= 2 && word.bytes().all(|byte| byte.is_ascii_digit());
    let telling: Vec<&str> =
        all.iter().map(String::as_str).filter(|word| !has(FILLERS, word) && !is_index(word)).collect();
    if let Some(rank) = phone_rank(&telling, all.len()) {
        return Some(Meaning { field: Field::Phone, rank });
    }
    let key = telling.concat();
    NAMES.iter().find_map(|&(field, names)| {
        let rank = names.split(' ').position(|name| name == key)?;
        Some(Meaning { field, rank })
    })
}

/// Whether the heading rules out that the column holds the lead's phone, whatever its values.
pub(super) fn is_decoy(heading: &str) -> bool {
    meaning(heading).is_some() || words(heading).iter().any(|word| has(DECOYS, word))
}

/// Whether the column gives the country code of the phones beside it.
pub(super) fn is_calling_code(heading: &str) -> bool {
    has(CALLING_CODE, &words(heading).concat())
}

/// Whether the heading suggests a phone without settling it.
pub(super) fn hints_at_phone(heading: &str) -> bool {
    words(heading).iter().any(|word| [MOBILE, PHONE, VAGUE].iter().any(|list| has(list, word)))
}

fn phone_rank(words: &[&str], length_with_fillers: usize) -> Option<usize> {
    let any = |list| words.iter().any(|word| has(list, word));
    let is_known = |word: &&str| [MOBILE, PHONE, VAGUE].iter().chain(&LINES).any(|list| has(list, word));
    let line = LINES.iter().rposition(|list| any(list));
    let is_phone =
        any(MOBILE) || any(PHONE) || (any("contact") && length_with_fillers > 1) || (any(VAGUE) && line.is_some());
    if !is_phone || !words.iter().all(is_known) {
        return None;
    }
    Some(match line {
        None | Some(0) if any(MOBILE) => 0,
        None => 1,
        Some(line) => 2 + line,
    })
}

fn has(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

/// Lower-case words without accents, split at punctuation, at digits and inside camelCase.
fn words(heading: &str) -> Vec<String> {
    let is_accent = |c: &char| matches!(c, '\u{300}'..='\u{36f}' | '\u{93c}');
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in heading.nfkd().filter(|c| !is_accent(c)) {
        if (previous.is_lowercase() && c.is_uppercase()) || previous.is_numeric() != c.is_numeric() {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c } else { ' ' });
        previous = c;
    }
    let spaced = spaced.to_lowercase().replace("whats app", "whatsapp").replace("with country code", "");
    spaced.split_whitespace().map(str::to_owned).collect()
}
