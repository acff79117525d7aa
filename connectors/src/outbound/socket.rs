//! A WebSocket, opened by the same client and so under the same rules as any other request.

use std::time::Duration;

use careline_macros::boxed;
use http::header::{CONNECTION, SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_KEY, SEC_WEBSOCKET_VERSION, UPGRADE};
use http::{HeaderValue, StatusCode};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::client::generate_key;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};

use super::{LARGEST_BODY, Outbound, OutboundError, url_of, why};

pub(crate) type Socket = WebSocketStream<reqwest::Upgraded>;

/// The default takes 128 KiB for each socket, and fills it with zeros on each read.
const READ_BUFFER: usize = 4 * 1024;

#[boxed]
impl Outbound {
    /// The inner error is the answer of a server that declined, with the start of its body.
    pub(crate) async fn socket(
        &self,
        request: http::Request<()>,
        patience: Duration,
    ) -> Result<Result<Socket, http::Response<Vec<u8>>>, OutboundError> {
        let mut parts = request.into_parts().0;
        let key = generate_key();
        let usual =
            [(CONNECTION, "Upgrade"), (UPGRADE, "websocket"), (SEC_WEBSOCKET_VERSION, "13"), (SEC_WEBSOCKET_KEY, &key)];
        parts.headers.extend(usual.into_iter().filter_map(|(name, it)| Some((name, HeaderValue::from_str(it).ok()?))));
        let mut response = self.request(parts.method, url_of(&parts.uri)?, parts.headers, Vec::new(), patience).await?;
        if response.status() != StatusCode::SWITCHING_PROTOCOLS {
            let start = response.chunk().await.map_err(|error| why(error, patience))?;
            let mut refusal = http::Response::new(start.unwrap_or_default().into());
            *refusal.status_mut() = response.status();
            return Ok(Err(refusal));
        }
        if response.headers().get(SEC_WEBSOCKET_ACCEPT).is_none_or(|it| *it != derive_accept_key(key.as_bytes())) {
            return Err(OutboundError::Broken("it is no WebSocket server".into()));
        }
        let limits = WebSocketConfig::default().read_buffer_size(READ_BUFFER);
        let limits = limits.max_message_size(Some(LARGEST_BODY)).max_frame_size(Some(LARGEST_BODY));
        let upgraded = response.upgrade().await.map_err(|error| why(error, patience))?;
        Ok(Ok(WebSocketStream::from_raw_socket(upgraded, Role::Client, Some(limits)).await))
    }
}
