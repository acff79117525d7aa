use careline_domain::Personal;
use careline_domain::front_desk::billing::till::TillEvent;
use careline_domain::front_desk::billing::{InvoiceEvent, Transaction};
use careline_eventlog::Recorded;
use sqlx::SqliteConnection;

use crate::ReadError;
use crate::sql::Json;

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<InvoiceEvent>) -> Result<(), ReadError> {
    let time = recorded.envelope.time;
    let user = recorded.envelope.actor.user();
    let (transaction, refund_of) = match recorded.event {
        InvoiceEvent::InvoiceIssued { invoice_id, number, visit_id, patient_id, currency, total, lines } => {
            let insert = "INSERT INTO invoices (id, number, visit_id, patient_id, currency, total, balance, lines, created_by, created_at,
                    clinic_id)
                VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?6, ?7, ?8, ?9, (SELECT clinic_id FROM visits WHERE id = ?3))";
            let lines = Json(lines.get().map_or(&[][..], Vec::as_slice));
            return sql!(insert, invoice_id, number, visit_id, patient_id, currency, total, lines, user, time)
                .change_one(db)
                .await;
        }
        InvoiceEvent::InvoiceVoided { invoice_id, reason } => {
            let update =
                sql!("UPDATE invoices SET voided_at = ?, void_reason = ? WHERE id = ?", time, reason.get(), invoice_id);
            return update.change_one(db).await;
        }
        InvoiceEvent::InvoiceCredited(note) => {
            let insert = "INSERT INTO credit_notes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)";
            sql!(insert, note.credit_note_id, note.invoice_id, note.number, note.amount, note.reason.get(), user, time)
                .change_one(db)
                .await?;
            // One that goes with a refund has its id, and that slip must not ask for the money again.
            sql!("UPDATE payments SET balance = ? WHERE id = ?", note.balance, note.credit_note_id)
                .run(&mut *db)
                .await?;
            let update = "UPDATE invoices SET balance = ?, credited = credited + ? WHERE id = ?";
            return sql!(update, note.balance, note.amount, note.invoice_id).change_one(db).await;
        }
        InvoiceEvent::PaymentTaken(payment) => (payment, None),
        InvoiceEvent::PaymentRefunded { refund_of, refund } => (refund, Some(refund_of)),
    };
    let Transaction {
        invoice_id, payment_id: id, receipt_number: number, amount, method, balance, particulars, ..
    } = transaction;
    let insert = "INSERT INTO payments VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
    let it = particulars.get().cloned().unwrap_or_default();
    sql!(
        insert,
        id,
        invoice_id,
        number,
        refund_of,
        amount,
        method,
        balance,
        it.reference,
        it.scheme,
        it.reason,
        user,
        time
    )
    .change_one(db)
    .await?;
    sql!("UPDATE invoices SET balance = ? WHERE id = ?", balance, invoice_id).change_one(db).await
}

pub(crate) async fn apply_count(db: &mut SqliteConnection, recorded: Recorded<TillEvent>) -> Result<(), ReadError> {
    let time = recorded.envelope.time;
    let user = recorded.envelope.actor.user();
    let statement = match recorded.event {
        TillEvent::TakingsCounted { date, currency, counted, note, clinic_id } => {
            let note = note.as_ref().and_then(Personal::get);
            let replace = "REPLACE INTO counts VALUES (?, ?, ?, ?, ?, ?, coalesce(?, ''))";
            sql!(replace, date, currency, Json(counted), note, user, time, clinic_id)
        }
    };
    statement.change_one(db).await
}
