//! The HL7 listeners: each is a port of one hospital's, open to the senders that the operator names.

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use careline_commands::{CommandError, Commands, RequestInfo};
use careline_connectors::hl7::{Charset, ErrorCondition, Framer, Message, MllpFrame, Nack, acknowledge};
use careline_domain::input::Slug;
use careline_domain::{HospitalProfile, Refusal};
use careline_eventlog::{new_id, now};
use careline_macros::boxed;
use ipnet::IpNet;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;
use uuid::Uuid;

const MOST_CONNECTIONS: usize = 16;
/// How long a sender may fall silent within a frame, or leave an answer unread.
const PATIENCE: Duration = Duration::from_secs(30);
/// Senders keep a connection for days, and open another if it has gone. One that died must not hold its place.
const IDLE_PATIENCE: Duration = Duration::from_secs(60 * 60);

/// `hospital=SLUG,listen=ADDRESS,from=CIDR[,from=…][,sender=APPLICATION[@FACILITY]…][,charset=NAME]`.
#[derive(Clone)]
pub struct Hl7Port {
    hospital: Slug,
    address: SocketAddr,
    networks: Vec<IpNet>,
    senders: Vec<String>,
    charset: Option<Charset>,
}

impl FromStr for Hl7Port {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut hospital = None;
        let mut address = None;
        let mut networks = Vec::new();
        let mut senders = Vec::new();
        let mut charset = None;
        for (name, value) in text.split(',').map(|pair| pair.trim().split_once('=').unwrap_or((pair, ""))) {
            let wrong = |why: &dyn std::fmt::Display| format!("{name}: {why}");
            match name {
                "hospital" => hospital = Some(value.parse().map_err(|why| wrong(&why))?),
                "listen" => {
                    address = Some(value.parse().map_err(|_| wrong(&"it is not an address such as 0.0.0.0:2575"))?)
                }
                "from" => {
                    let network = value.parse().or_else(|_| value.parse::<IpAddr>().map(IpNet::from));
                    networks.push(network.map_err(|_| wrong(&"it is not a network such as 10.1.0.0/16"))?);
                }
                "sender" if !value.is_empty() => senders.push(value.to_owned()),
                "charset" => charset = Some(value.parse().map_err(|why| wrong(&why))?),
                _ => return Err(wrong(&"the settings are hospital=, listen=, from=, sender= and charset=")),
            }
        }
        let needed = hospital.zip(address).filter(|_| !networks.is_empty());
        let (hospital, address) = needed.ok_or("give hospital=, listen= and at least one from=")?;
        Ok(Self { hospital, address, networks, senders, charset })
    }
}

#[boxed]
impl Hl7Port {
    pub async fn bind(self, commands: &Commands) -> Result<Hl7Listener, String> {
        let streams = commands.streams();
        streams
            .hospital(streams.tenant_id(&self.hospital))
            .await
            .map_err(|why| format!("hospital {}: {why}", *self.hospital))?;
        let refused = |error| format!("cannot listen on {}: {error}", self.address);
        let socket = TcpListener::bind(self.address).await.map_err(refused)?;
        Ok(Hl7Listener { address: socket.local_addr().map_err(refused)?, socket, port: self })
    }

    fn allows(&self, (application, facility): &(String, String)) -> bool {
        let is_named = |name: &String| name == application || name.split_once('@') == Some((application, facility));
        self.senders.is_empty() || self.senders.iter().any(is_named)
    }
}

pub struct Hl7Listener {
    socket: TcpListener,
    address: SocketAddr,
    port: Hl7Port,
}

impl std::fmt::Display for Hl7Listener {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "HL7 results for {}: {}", *self.port.hospital, self.address)
    }
}

#[boxed]
impl Hl7Listener {
    /// Returns once `closing` is cancelled and the messages under way are answered.
    pub(crate) async fn run(self, commands: Commands, closing: CancellationToken) {
        let port = Arc::new(self.port);
        let connections = TaskTracker::new();
        while let Some(accepted) = closing.run_until_cancelled(self.socket.accept()).await {
            match accepted.map(|(socket, peer)| (socket, peer.ip().to_canonical())) {
                Ok((_, peer)) if !port.networks.iter().any(|network| network.contains(&peer)) => {
                    tracing::warn!(%peer, "an HL7 connection is closed, since no from= allows its address");
                }
                Ok((_, peer)) if connections.len() >= MOST_CONNECTIONS => {
                    tracing::warn!(%peer, "an HL7 connection is closed, since this port has {MOST_CONNECTIONS} already");
                }
                Ok((socket, peer)) => {
                    let sender = Sender { commands: commands.clone(), port: port.clone(), peer };
                    connections
                        .spawn(sender.serve(socket, closing.clone()).instrument(tracing::error_span!("hl7", %peer)));
                }
                Err(error) => {
                    tracing::warn!(%error, "an HL7 connection cannot be accepted");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
        connections.close();
        connections.wait().await;
    }
}

struct Sender {
    commands: Commands,
    port: Arc<Hl7Port>,
    peer: IpAddr,
}

#[boxed]
impl Sender {
    async fn serve(self, socket: TcpStream, closing: CancellationToken) {
        if let Err(error) = self.converse(socket, closing).await {
            tracing::info!(%error, "an HL7 connection has ended");
        }
    }

    /// One message at a time, so that they are stored in the order in which they were sent.
    async fn converse(&self, mut socket: TcpStream, closing: CancellationToken) -> std::io::Result<()> {
        let mut framer = Framer::default();
        let mut buffer = vec![0; 64 * 1024];
        loop {
            let patience = if framer.is_within_a_frame() { PATIENCE } else { IDLE_PATIENCE };
            let read = closing.run_until_cancelled(timeout(patience, socket.read(&mut buffer))).await;
            let count = read.and_then(Result::ok).transpose()?.unwrap_or(0);
            for frame in if count == 0 { Vec::from_iter(framer.cut_short()) } else { framer.push(&buffer[..count]) } {
                let answer = self.answer(frame).await;
                timeout(PATIENCE, socket.write_all(&answer)).await??;
            }
            if count == 0 {
                return Ok(());
            }
        }
    }

    async fn answer(&self, frame: MllpFrame) -> Vec<u8> {
        let request: Uuid = new_id();
        let (outcome, message) = match frame {
            MllpFrame::Whole(bytes) => match self.read(&bytes).await {
                Ok((hospital, message)) => (self.take(&hospital, &message, request).await, message),
                Err(why) => (Err(why), Message::head_of(&bytes)),
            },
            MllpFrame::Broken(bytes, why) => (Err(why), Message::head_of(&bytes)),
        };
        match &outcome {
            Ok(()) => tracing::info!(id = %request, "an HL7 message is stored"),
            Err(why) => tracing::warn!(id = %request, %why, "an HL7 message is refused"),
        }
        // A control id has at most 20 characters.
        acknowledge(&message, outcome.as_ref().copied(), &request.simple().to_string()[12..], now())
    }

    async fn read(&self, bytes: &[u8]) -> Result<(HospitalProfile, Message), Nack> {
        let streams = self.commands.streams();
        let hospital = streams.hospital(streams.tenant_id(&self.port.hospital)).await.map_err(nack_for)?;
        let message = Message::parse(bytes, self.port.charset, Some(hospital.region))?;
        Ok((hospital, message))
    }

    async fn take(&self, hospital: &HospitalProfile, message: &Message, request: Uuid) -> Result<(), Nack> {
        if !self.port.allows(&message.sender()) {
            return Err(Nack::reject(
                ErrorCondition::Value,
                "MSH-3 and MSH-4: this sender is not allowed on this port.",
            ));
        }
        let results = message.observations(hospital.time_zone)?;
        let request_info = RequestInfo { address: Some(self.peer), request };
        self.commands.imaging().take_results(hospital.id, request_info, message, &results).await.map_err(nack_for)
    }
}

fn nack_for(error: CommandError) -> Nack {
    match error {
        CommandError::Refused(why @ Refusal::ControlIdReused) => Nack::error(ErrorCondition::DuplicateKey, why),
        CommandError::Refused(why @ Refusal::Erased) => Nack::error(ErrorCondition::UnknownKey, why),
        CommandError::Refused(why) => Nack::reject(ErrorCondition::Internal, why),
        other => {
            tracing::error!(error = %other, "an HL7 message cannot be stored");
            Nack::reject(ErrorCondition::Internal, "Careline cannot store this just now. Send it again.")
        }
    }
}
