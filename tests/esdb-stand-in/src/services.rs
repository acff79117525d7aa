//! The gRPC services of one node. Calls that are not written out here answer Unimplemented.

use std::sync::Arc;

use futures::StreamExt;
use futures::stream::BoxStream;
use tonic::transport::server::{Router, Server};
use tonic::{Request, Response, Status, Streaming};
use uuid::Uuid;

use crate::cluster::Cluster;
use crate::protocol::gossip::gossip_server::{Gossip, GossipServer};
use crate::protocol::gossip::{ClusterInfo, EndPoint, MemberInfo, member_info::VNodeState};
use crate::protocol::server_features::server_features_server::{ServerFeatures, ServerFeaturesServer};
use crate::protocol::server_features::{SupportedMethod, SupportedMethods};
use crate::protocol::shared::Empty;
use crate::protocol::streams::streams_server::{Streams, StreamsServer};
use crate::protocol::streams::{AppendReq, AppendResp, BatchAppendReq, BatchAppendResp, ReadReq};
use crate::protocol::{required, wire_id};
use crate::read::Responses;
use crate::{HOST, append, batch, read};

/// The last version whose appends are limited to 1 MiB.
const VERSION: &str = "25.0.0";

#[derive(Clone)]
struct Services {
    cluster: Arc<Cluster>,
    node: usize,
}

pub(crate) fn router(cluster: Arc<Cluster>, node: usize) -> Router {
    let services = Services { cluster, node };
    Server::builder()
        // So that it is the limit on appends that turns a large one down, not tonic's.
        .add_service(StreamsServer::new(services.clone()).max_decoding_message_size(usize::MAX))
        .add_service(GossipServer::new(services.clone()))
        .add_service(ServerFeaturesServer::new(services))
}

impl Services {
    async fn admit<T>(&self, request: Request<T>) -> Result<T, Status> {
        match self.cluster.refusal(self.node, request.metadata()) {
            Some(refusal) => Err(refusal),
            None => Ok(request.into_inner()),
        }
    }
}

#[tonic::async_trait]
impl Streams for Services {
    async fn read(&self, request: Request<ReadReq>) -> Result<Response<Responses>, Status> {
        let options = required(self.admit(request).await?.options, "options")?;
        Ok(Response::new(read::read(&self.cluster, options).map_err(|status| *status)?))
    }

    async fn append(&self, request: Request<Streaming<AppendReq>>) -> Result<Response<AppendResp>, Status> {
        append::append(&self.cluster, self.admit(request).await?).await.map(Response::new)
    }

    async fn batch_append(
        &self,
        request: Request<Streaming<BatchAppendReq>>,
    ) -> Result<Response<BoxStream<'static, Result<BatchAppendResp, Status>>>, Status> {
        Ok(Response::new(batch::answers(self.cluster.clone(), self.admit(request).await?).boxed()))
    }
}

#[tonic::async_trait]
impl Gossip for Services {
    async fn read(&self, _: Request<Empty>) -> Result<Response<ClusterInfo>, Status> {
        let state = self.cluster.state();
        let members = self.cluster.addresses.iter().enumerate().map(|(node, address)| MemberInfo {
            instance_id: wire_id(Uuid::from_u128(address.port().into()), false),
            time_stamp: 0,
            state: if node == state.leader { VNodeState::Leader } else { VNodeState::Follower }.into(),
            is_alive: state.alive[node],
            http_end_point: Some(EndPoint { address: HOST.into(), port: address.port().into() }),
        });
        Ok(Response::new(ClusterInfo { members: members.collect() }))
    }
}

#[tonic::async_trait]
impl ServerFeatures for Services {
    async fn get_supported_methods(&self, _: Request<Empty>) -> Result<Response<SupportedMethods>, Status> {
        let methods = ["read", "append", "batchappend"].map(|name| SupportedMethod {
            method_name: name.into(),
            service_name: "event_store.client.streams.streams".into(),
            features: Vec::new(),
        });
        Ok(Response::new(SupportedMethods { methods: methods.into(), event_store_server_version: VERSION.into() }))
    }
}
