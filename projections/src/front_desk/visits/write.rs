use careline_domain::front_desk::visits::{QueueEvent, Ticket, TicketStatus, VisitStatus};
use careline_eventlog::Recorded;
use sqlx::SqliteConnection;

use crate::ReadError;
use crate::sql::Sql;
use crate::sql::search::fold;

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<QueueEvent>) -> Result<(), ReadError> {
    use QueueEvent as E;
    let time = recorded.envelope.time;
    let user = recorded.envelope.actor.user();
    let ended =
        |id, status: VisitStatus| sql!("UPDATE visits SET status = ?, ended_at = ? WHERE id = ?", status, time, id);
    let update = |id, change: Sql| sql!("UPDATE tickets SET").then(change).then(sql!("WHERE id = ?", id));
    let statement = match &recorded.event {
        E::VisitStarted { visit_id, clinic_id, date, patient_id } => {
            let insert = "INSERT INTO visits (id, clinic_id, date, patient_id, status, created_by, created_at) VALUES (?, ?, ?, ?, ?, ?, ?)";
            sql!(insert, visit_id, clinic_id, date, patient_id, VisitStatus::Open, user, time)
        }
        E::VisitCoverChosen { visit_id, cover } => {
            let cover = cover.get().cloned().unwrap_or_default();
            sql!(
                "UPDATE visits SET primary_scheme = ?, secondary_scheme = ? WHERE id = ?",
                cover.primary,
                cover.secondary,
                visit_id
            )
        }
        E::VisitCompleted { visit_id } => ended(visit_id, VisitStatus::Completed),
        E::VisitCancelled { visit_id } => ended(visit_id, VisitStatus::Cancelled),
        E::TicketIssued(ticket) => issue(ticket),
        E::TicketCalled { ticket, room } => update(
            ticket.ticket_id,
            sql!(
                "status = ?, room = ?, called_at = ?, called_by = ?, calls = calls + 1",
                TicketStatus::Called,
                room,
                time,
                user
            ),
        ),
        E::TicketRecalled { ticket, .. } => update(ticket.ticket_id, sql!("calls = calls + 1")),
        E::TicketPrioritised { ticket, priority } => update(ticket.ticket_id, sql!("priority = ?", priority)),
        E::TicketRebooked { ticket, booked } => {
            update(ticket.ticket_id, sql!("doctor_id = ?, due_at = ?", booked.doctor_id, booked.due_at()))
        }
        other => match other.transition() {
            Some((ticket, status)) => {
                update(ticket.ticket_id, sql!("status = ?, ended_at = ?", status, (!status.is_open()).then_some(time)))
            }
            None => return Ok(()),
        },
    };
    statement.change_one(db).await
}

fn issue(ticket: &Ticket) -> Sql {
    let Ticket { ticket_id, visit_id, department, number, label, priority, booked, issued_at, .. } = ticket;
    let insert = "INSERT INTO tickets (id, department, department_key, number, label, priority, status,
            doctor_id, appointment_id, due_at, issued_at, visit_id, clinic_id)
        SELECT ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, id, clinic_id FROM visits WHERE id = ?";
    let (appointment, due_at) = booked.map(|it| (it.appointment_id, it.due_at())).unzip();
    let mut row = values![ticket_id, department, fold(department), number, label, priority, TicketStatus::Waiting];
    row.extend(values![ticket.doctor(), appointment, due_at, issued_at, visit_id]);
    Sql::new(insert, row)
}
