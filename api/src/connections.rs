//! A cap on open connections. At the cap, a new connection takes the place of the quietest one of the client who has most.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use axum::Extension;
use axum::extract::Request;
use axum::middleware::{AddExtension, Next};
use axum::response::Response;
use axum_server::accept::Accept;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tower::Layer;

/// About the most that a connection holds in buffers and in a small body.
const KIB_EACH: usize = 96;
/// A connection that waits for its answer counts as this much less quiet than an idle one.
const GRACE_WHILE_BUSY: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(crate) struct Connections {
    most: usize,
    open: Arc<Mutex<Open>>,
}

#[derive(Default)]
struct Open {
    by_client: HashMap<IpAddr, HashMap<u64, Socket>>,
    count: usize,
    last_id: u64,
}

/// The socket is behind a lock, so that it can be closed from outside whatever its task is waiting for.
#[derive(Clone)]
pub(crate) struct Socket(Arc<Mutex<SocketState>>);

struct SocketState {
    stream: Option<TcpStream>,
    active_at: Instant,
    requests_under_way: usize,
    reader: Option<Waker>,
    writer: Option<Waker>,
}

pub(crate) struct Connection {
    socket: Socket,
    client: IpAddr,
    id: u64,
    all: Connections,
}

impl Connections {
    /// It raises the process's limit on open files as far as it may, and leaves half of them to the stores. Connections
    /// get at most a quarter of the memory budget.
    pub(crate) fn within(memory_mib: usize) -> io::Result<Self> {
        let files = usize::try_from(rlimit::increase_nofile_limit(u64::MAX)?).unwrap_or(usize::MAX);
        let most = (files / 2).min(memory_mib * 1024 / 4 / KIB_EACH);
        tracing::info!("up to {most} connections are kept open");
        Ok(Self { most, open: Arc::default() })
    }

    fn admit(&self, stream: TcpStream) -> io::Result<Connection> {
        stream.set_nodelay(true)?;
        let client = stream.peer_addr()?.ip().to_canonical();
        let state = SocketState {
            stream: Some(stream),
            active_at: Instant::now(),
            requests_under_way: 0,
            reader: None,
            writer: None,
        };
        let socket = Socket(Arc::new(Mutex::new(state)));

        let mut open = self.open();
        if open.count >= self.most {
            open.shed_one();
        }
        open.count += 1;
        open.last_id += 1;
        let id = open.last_id;
        open.by_client.entry(client).or_default().insert(id, socket.clone());
        Ok(Connection { socket, client, id, all: self.clone() })
    }

    fn open(&self) -> MutexGuard<'_, Open> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Open {
    fn shed_one(&mut self) {
        let Some((&client, sockets)) = self.by_client.iter().max_by_key(|(_, sockets)| sockets.len()) else { return };
        let quietest = sockets.iter().min_by_key(|(_, socket)| socket.state().quiet_since()).map(|(id, _)| *id);
        if let Some(socket) = quietest.and_then(|id| self.remove(client, id)) {
            socket.state().close();
        }
    }

    fn remove(&mut self, client: IpAddr, id: u64) -> Option<Socket> {
        let sockets = self.by_client.get_mut(&client)?;
        let socket = sockets.remove(&id)?;
        if sockets.is_empty() {
            self.by_client.remove(&client);
        }
        self.count -= 1;
        Some(socket)
    }
}

impl Socket {
    fn state(&self) -> MutexGuard<'_, SocketState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Polls the stream. `waker` is where to keep the task, to be woken if the socket is closed meanwhile.
    fn poll<T>(
        &self,
        context: &mut Context<'_>,
        waker: fn(&mut SocketState) -> &mut Option<Waker>,
        work: impl FnOnce(Pin<&mut TcpStream>, &mut Context<'_>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let mut state = self.state();
        let Some(stream) = &mut state.stream else { return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into())) };
        let outcome = work(Pin::new(stream), context);
        match outcome {
            Poll::Ready(_) => state.active_at = Instant::now(),
            Poll::Pending => *waker(&mut state) = Some(context.waker().clone()),
        }
        outcome
    }
}

impl SocketState {
    fn quiet_since(&self) -> Instant {
        if self.requests_under_way > 0 { self.active_at + GRACE_WHILE_BUSY } else { self.active_at }
    }

    fn close(&mut self) {
        self.stream = None;
        [self.reader.take(), self.writer.take()].into_iter().flatten().for_each(Waker::wake);
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.all.open().remove(self.client, self.id);
        self.socket.state().stream = None;
    }
}

impl<S> Accept<TcpStream, S> for Connections {
    type Stream = Connection;
    type Service = AddExtension<S, Socket>;
    type Future = std::future::Ready<io::Result<(Connection, Self::Service)>>;

    fn accept(&self, stream: TcpStream, service: S) -> Self::Future {
        std::future::ready(self.admit(stream).map(|connection| {
            let service = Extension(connection.socket.clone()).layer(service);
            (connection, service)
        }))
    }
}

/// Marks a request's connection as busy until it is answered.
pub(crate) async fn while_busy(mut request: Request, next: Next) -> Response {
    struct Busy(Socket);

    impl Drop for Busy {
        fn drop(&mut self) {
            self.0.state().requests_under_way -= 1;
        }
    }

    let socket = request.extensions_mut().remove::<Socket>();
    let _busy = socket.inspect(|socket| socket.state().requests_under_way += 1).map(Busy);
    next.run(request).await
}

impl AsyncRead for Connection {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        self.socket.poll(context, |state| &mut state.reader, |stream, context| stream.poll_read(context, buffer))
    }
}

impl AsyncWrite for Connection {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[io::IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.socket.poll(
            context,
            |state| &mut state.writer,
            |stream, context| stream.poll_write_vectored(context, slices),
        )
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// A socket has nothing to flush.
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket.poll(context, |state| &mut state.writer, AsyncWrite::poll_shutdown)
    }
}
