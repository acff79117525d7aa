//! One day's money, in one currency.

use std::collections::BTreeMap;
use std::ops::Range;

use careline_domain::front_desk::billing::PaymentMethod;
use careline_domain::ids::{ClinicId, UserId};
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use crate::sql::Sql;
use crate::{HospitalModels, ReadError};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Reconciliation {
    pub date: NaiveDate,
    pub currency: String,
    /// `null` if it is the whole hospital's.
    pub clinic_id: Option<ClinicId>,
    #[serde(flatten)]
    pub billed: Billed,
    /// Payments less refunds.
    pub net: i64,
    pub methods: Vec<MethodTakings>,
    pub cashiers: Vec<Takings>,
    /// The day's latest.
    pub count: Option<Count>,
    /// Those in which money moved that day too. Each has a reconciliation of its own.
    pub other_currencies: Vec<String>,
}

view! {
    pub struct Billed {
        /// How many were issued that day, and their total.
        pub invoices: u32,
        pub invoiced: i64,
        /// What is owed on those now.
        pub outstanding: i64,
        /// The total of those that were voided that day, whenever they were issued, less their credit notes.
        pub voided: i64,
        /// The total of that day's credit notes.
        pub credited: i64,
    }
}

view! {
    /// What one user took in one way.
    #[schema(as = CashierTakings)]
    pub struct Takings {
        pub user_id: Option<UserId>,
        pub user_name: Option<String>,
        pub method: PaymentMethod,
        pub payments: u32,
        pub taken: i64,
        pub refunded: i64,
        pub net: i64,
        #[serde(skip)]
        net_since_count: i64,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct MethodTakings {
    pub method: PaymentMethod,
    pub payments: u32,
    pub taken: i64,
    pub refunded: i64,
    pub net: i64,
    pub counted: Option<i64>,
    /// What was counted, less `net` as it is now.
    pub difference: Option<i64>,
    /// What was counted, less `net` as it was then.
    pub difference_at_count: Option<i64>,
}

view! {
    #[schema(as = TakingsCount)]
    pub struct Count {
        pub counted: BTreeMap<PaymentMethod, i64>,
        pub note: Option<String>,
        pub counted_by: Option<UserId>,
        pub counted_at: DateTime<Utc>,
    }
}

fn by_method(cashiers: &[Takings], counted: &BTreeMap<PaymentMethod, i64>) -> Vec<MethodTakings> {
    let methods =
        std::collections::BTreeSet::from_iter(cashiers.iter().map(|it| it.method).chain(counted.keys().copied()));
    let sum_up = |method| {
        let own = || cashiers.iter().filter(move |it| it.method == method);
        let total = |figure: fn(&Takings) -> i64| own().map(figure).sum::<i64>();
        let net = total(|it| it.net);
        let counted = counted.get(&method).copied();
        let difference = counted.map(|it| it - net);
        MethodTakings {
            method,
            payments: own().map(|it| it.payments).sum(),
            taken: total(|it| it.taken),
            refunded: total(|it| it.refunded),
            net,
            counted,
            difference,
            difference_at_count: difference.map(|it| it + total(|it| it.net_since_count)),
        }
    };
    methods.into_iter().map(sum_up).collect()
}

#[boxed]
impl HospitalModels {
    /// `day` is when `date` begins and ends.
    pub async fn reconciliation(
        &self,
        date: NaiveDate,
        day: Range<DateTime<Utc>>,
        currency: String,
        clinic_id: Option<ClinicId>,
    ) -> Result<Reconciliation, ReadError> {
        let own = "WITH own AS NOT MATERIALIZED (SELECT * FROM invoices WHERE ?4 IS NULL OR ?4 = clinic_id)";
        let asking =
            |text: &'static str| -> Sql { sql!(own, day.start, day.end, currency, clinic_id).then(sql!(text)) };
        let billed = "SELECT count(*) AS invoices, coalesce(sum(total), 0) AS invoiced,
                coalesce(sum(balance) FILTER (WHERE voided_at IS NULL), 0) AS outstanding,
                (SELECT coalesce(sum(total - credited), 0) FROM own WHERE voided_at >= ?1 AND voided_at < ?2 AND currency = ?3) AS voided,
                (SELECT coalesce(sum(amount), 0) FROM credit_notes n CROSS JOIN own i ON i.id = invoice_id
                    WHERE n.created_at >= ?1 AND n.created_at < ?2 AND currency = ?3) AS credited
            FROM own WHERE created_at >= ?1 AND created_at < ?2 AND currency = ?3";
        let takings = "SELECT y.created_by AS user_id, (SELECT name FROM users WHERE id = y.created_by) AS user_name, method,
                sum(refund_of IS NULL) AS payments, sum(iif(refund_of IS NULL, amount, 0)) AS taken,
                sum(iif(refund_of IS NULL, 0, amount)) AS refunded, sum(iif(refund_of IS NULL, amount, -amount)) AS net,
                coalesce(sum(iif(refund_of IS NULL, amount, -amount)) FILTER (WHERE y.created_at > ?5), 0) AS net_since_count
            FROM payments y CROSS JOIN own i ON i.id = invoice_id
            WHERE y.created_at >= ?1 AND y.created_at < ?2 AND currency = ?3 GROUP BY user_id, method ORDER BY user_name, method";
        let others = "SELECT DISTINCT currency FROM payments y CROSS JOIN own i ON i.id = invoice_id
            WHERE y.created_at >= ?1 AND y.created_at < ?2 AND currency != ?3 ORDER BY currency";
        let count = "SELECT * FROM counts WHERE date = ? AND currency = ? AND clinic_id = coalesce(?, '')";
        let count: Option<Count> = sql!(count, date, currency, clinic_id).all(&self.db).await?.pop();
        let counted_at = count.as_ref().map(|it| it.counted_at);
        let cashiers: Vec<Takings> = asking(takings).then(sql!("", counted_at)).all(&self.db).await?;
        Ok(Reconciliation {
            date,
            billed: asking(billed).one(&self.db, "day").await?,
            other_currencies: asking(others).column(&self.db, "currency").await?,
            currency,
            clinic_id,
            net: cashiers.iter().map(|it| it.net).sum(),
            methods: by_method(&cashiers, count.as_ref().map_or(&BTreeMap::new(), |it| &it.counted)),
            cashiers,
            count,
        })
    }
}
