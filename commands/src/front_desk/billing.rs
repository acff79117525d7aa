//! Invoices and payments.

use careline_domain::Refusal;
use careline_domain::front_desk::billing::credit_notes::NewCreditNote;
use careline_domain::front_desk::billing::invoices::NewInvoice;
use careline_domain::front_desk::billing::payments::{NewPayment, NewRefund, PaymentContext};
use careline_domain::front_desk::billing::till::{NewCount, Till};
use careline_domain::front_desk::billing::{Invoice, PaymentMethod, credit_notes, invoices, payments, till};
use careline_domain::front_desk::visits::{Queue, VisitCover};
use careline_domain::ids::{InvoiceId, Only, PaymentId};
use careline_domain::input::{Reason, filled};
use careline_domain::patients::identifiers::Series;
use careline_domain::platform::config::{Config, FrontDesk};
use careline_domain::scheduling::clinics::Clinic;
use careline_macros::boxed;

use super::FrontDeskService;
use crate::front_desk::visits::deferred;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, Result};

/// The scheme that a payment is from, and the visit's cover when that was checked.
struct PayingScheme {
    code: String,
    cover: VisitCover,
}

#[boxed]
impl FrontDeskService {
    pub async fn issue_invoice(&self, context: &Context, new: &NewInvoice) -> Result<InvoiceId> {
        let id = context.record_id();
        // A keyed repeat draws no second number.
        if context.is_keyed() && self.streams.load::<Invoice>(context.tenant, &id).await?.visit_id().is_ok() {
            return Ok(id);
        }
        let visit = self
            .read_models(context)
            .await?
            .visit(new.visit_id)
            .await
            .map_err(|error| CommandError::named_by(error, "visitId"))?;
        let draft = new.read(&self.currency(context).await?)?;
        let patient = self.streams.load::<Queue>(context.tenant, &visit.head.day()).await?.patient_of(new.visit_id)?;
        self.patients().patient(context, patient).await?.details()?;
        let number = self.patients().draw_number(context, Series::Invoice).await?;
        self.streams
            .execute::<Invoice>(context, &id, |it, _| invoices::issue(it, id, &number, patient, &draft))
            .await
            .map(|_| id)
    }

    pub async fn void_invoice(&self, context: &Context, id: InvoiceId, reason: &Reason) -> Result<()> {
        self.streams.execute::<Invoice>(context, &id, |it, _| invoices::void(it, id, reason)).await.map(drop)
    }

    pub async fn take_payment(&self, context: &Context, invoice_id: InvoiceId, new: &NewPayment) -> Result<PaymentId> {
        let occasion = occasion_of(context, invoice_id);
        let scheme = deferred(self.paying_scheme(context, invoice_id, new).await)?;
        let pay = |it: &Invoice, now| {
            let code = scheme.as_ref().map_err(Clone::clone)?.as_ref().map(|it| it.code.as_str());
            payments::pay(it, occasion, new, code, now)
        };
        let visit = self.streams.execute(context, &invoice_id, pay).await?.state.visit_id()?;
        if let Ok(Some(PayingScheme { cover, .. })) = &scheme {
            leave_if_unfinished(self.keep_payers(context, visit, cover).await.map(drop));
        }
        Ok(occasion.payment_id)
    }

    pub async fn issue_credit_note(&self, context: &Context, invoice: InvoiceId, new: &NewCreditNote) -> Result<()> {
        let id = context.record_id();
        self.streams.execute(context, &invoice, |it, _| credit_notes::issue(it, invoice, id, new)).await.map(drop)
    }

    pub async fn refund_payment(&self, context: &Context, payment: PaymentId, new: &NewRefund) -> Result<PaymentId> {
        let occasion = occasion_of(context, self.read_models(context).await?.payment(payment).await?.invoice_id);
        let refund = |it: &Invoice, now| payments::refund(it, occasion, payment, new, now);
        self.streams.execute(context, &occasion.invoice_id, refund).await.map(|_| occasion.payment_id)
    }

    /// Gives the currency that it is in.
    pub async fn count_takings(&self, context: &Context, new: &NewCount) -> Result<String> {
        let currency = self.currency(context).await?;
        let today = self.today(context).await?;
        if let Some(id) = new.clinic_id {
            let clinic = self.streams.load::<Clinic>(context.tenant, &id).await?;
            clinic.time_zone().map_err(|refusal| refusal.named_by("clinicId"))?;
        }
        let count = |it: &Till, _| till::count(it, new, context.tenant, &currency, today);
        self.streams.execute(context, &*new.date, count).await?;
        Ok(currency)
    }

    pub async fn currency(&self, context: &Context) -> Result<String> {
        let config = self.streams.load::<Config>(context.tenant, &Only).await?;
        Ok(config.masked::<FrontDesk>().currency_in(self.region(context).await?)?)
    }

    /// A scheme's share is entered only for one of the visit's schemes that is known to cover the patient.
    async fn paying_scheme(
        &self,
        context: &Context,
        invoice: InvoiceId,
        new: &NewPayment,
    ) -> Result<Option<PayingScheme>> {
        let named = filled(&new.scheme).map(|code| code.to_ascii_uppercase());
        if new.method != PaymentMethod::Scheme {
            return named.map_or(Ok(None), |_| {
                Err(Refusal::invalid("scheme", "it goes only with a payment by a scheme").into())
            });
        }
        let visit = self.streams.load::<Invoice>(context.tenant, &invoice).await?.visit_id()?;
        let day = self.day_of(context, visit).await?;
        let queue = self.streams.load::<Queue>(context.tenant, &day).await?;
        let cover = queue.cover_of(visit)?.clone();
        let mut schemes = cover.schemes().into_iter().map(|(_, code)| code.to_owned());
        let code = schemes.find(|code| named.as_ref().is_none_or(|named| named == code));
        let code = code.ok_or_else(|| Refusal::invalid("scheme", "the visit has no such cover"))?;
        let patient = queue.patient_of(visit)?;
        drop(queue);
        if self.eligibility(context, patient, day.date, &code).await? {
            Ok(Some(PayingScheme { code, cover }))
        } else {
            Err(Refusal::CoverUnverified(code).into())
        }
    }
}

fn occasion_of(context: &Context, invoice_id: InvoiceId) -> PaymentContext {
    PaymentContext { invoice_id, payment_id: context.record_id(), is_keyed: context.is_keyed() }
}
