//! One trip to the log for many callers: those who come during one trip share the next.

use careline_macros::boxed;
use tokio::sync::{mpsc, oneshot};

use crate::StoreError;
use crate::log::PATIENCE;

const LARGEST_BATCH: usize = 256;

type Reply<A> = oneshot::Sender<Result<A, StoreError>>;

pub(crate) struct Batcher<Q, A>(mpsc::Sender<(Q, Reply<A>)>);

#[boxed]
impl<Q: Send + 'static, A: Send + 'static> Batcher<Q, A> {
    /// `trip` answers each question, in their order. The task ends when the batcher is dropped.
    pub(crate) fn start<F>(trip: impl Fn(Vec<Q>) -> F + Send + 'static) -> Self
    where
        F: Future<Output = Result<Vec<A>, StoreError>> + Send,
    {
        let (sender, mut queue) = mpsc::channel::<(Q, Reply<A>)>(LARGEST_BATCH * 4);
        tokio::spawn(async move {
            let mut batch = Vec::new();
            while queue.recv_many(&mut batch, LARGEST_BATCH).await > 0 {
                // A caller that has given up was told to try again, and must not be surprised later.
                let (questions, replies) = batch.drain(..).filter(|(_, reply)| !reply.is_closed()).unzip();
                answer(replies, trip(questions).await);
            }
        });
        Self(sender)
    }

    /// The answer is from a trip that began after the call did.
    pub(crate) async fn ask(&self, question: Q) -> Result<A, StoreError> {
        let stopped = || StoreError::unavailable("log", "it has been closed");
        let asking = async {
            let (reply, answer) = oneshot::channel();
            self.0.send((question, reply)).await.map_err(|_| stopped())?;
            answer.await.map_err(|_| stopped())?
        };
        tokio::time::timeout(PATIENCE, asking).await.map_err(|late| StoreError::unavailable("log", late))?
    }
}

fn answer<A>(replies: Vec<Reply<A>>, answers: Result<Vec<A>, StoreError>) {
    // Sending fails only if the caller has stopped waiting, which undoes nothing.
    match answers {
        Ok(answers) => replies.into_iter().zip(answers).for_each(|(reply, answer)| drop(reply.send(Ok(answer)))),
        Err(error) => replies.into_iter().for_each(|reply| drop(reply.send(Err(error.clone())))),
    }
}
