# Two Careline nodes on a cluster of three EventStoreDB nodes, with the key vault in PostgreSQL.
name: careline-cluster

services:
  careline-1:
    extends: {file: common.yaml, service: careline}
    environment:
      CARELINE_LOG: esdb://eventstore-1:2113,eventstore-2:2113,eventstore-3:2113?tls=false
    ports: ["127.0.0.1:4100:4100"]
    volumes: ["careline-1:/var/lib/careline", "images:/var/lib/careline-images"]
    depends_on:
      vault: {condition: service_healthy}
      eventstore-1: {condition: service_healthy}
      eventstore-2: {condition: service_healthy}
      eventstore-3: {condition: service_healthy}

  careline-2:
    extends: {file: common.yaml, service: careline}
    environment:
      CARELINE_LOG: esdb://eventstore-1:2113,eventstore-2:2113,eventstore-3:2113?tls=false
    ports: ["127.0.0.1:4101:4100"]
    volumes: ["careline-2:/var/lib/careline", "images:/var/lib/careline-images"]
    depends_on:
      vault: {condition: service_healthy}
      eventstore-1: {condition: service_healthy}
      eventstore-2: {condition: service_healthy}
      eventstore-3: {condition: service_healthy}

  vault:
    extends: {file: common.yaml, service: vault}
    volumes: ["vault:/var/lib/postgresql/data"]

  eventstore-1:
    extends: {file: common.yaml, service: eventstore}
    environment:
      KURRENTDB_CLUSTER_SIZE: "3"
      KURRENTDB_DISCOVER_VIA_DNS: "false"
      KURRENTDB_GOSSIP_SEED: eventstore-2:2113,eventstore-3:2113
      KURRENTDB_NODE_HOST_ADVERTISE_AS: eventstore-1
      KURRENTDB_REPLICATION_IP: 0.0.0.0
      KURRENTDB_REPLICATION_HOST_ADVERTISE_AS: eventstore-1
    volumes: ["eventstore-1:/var/lib/kurrentdb"]

  eventstore-2:
    extends: {file: common.yaml, service: eventstore}
    environment:
      KURRENTDB_CLUSTER_SIZE: "3"
      KURRENTDB_DISCOVER_VIA_DNS: "false"
      KURRENTDB_GOSSIP_SEED: eventstore-1:2113,eventstore-3:2113
      KURRENTDB_NODE_HOST_ADVERTISE_AS: eventstore-2
      KURRENTDB_REPLICATION_IP: 0.0.0.0
      KURRENTDB_REPLICATION_HOST_ADVERTISE_AS: eventstore-2
    volumes: ["eventstore-2:/var/lib/kurrentdb"]

  eventstore-3:
    extends: {file: common.yaml, service: eventstore}
    environment:
      KURRENTDB_CLUSTER_SIZE: "3"
      KURRENTDB_DISCOVER_VIA_DNS: "false"
      KURRENTDB_GOSSIP_SEED: eventstore-1:2113,eventstore-2:2113
      KURRENTDB_NODE_HOST_ADVERTISE_AS: eventstore-3
      KURRENTDB_REPLICATION_IP: 0.0.0.0
      KURRENTDB_REPLICATION_HOST_ADVERTISE_AS: eventstore-3
    volumes: ["eventstore-3:/var/lib/kurrentdb"]

volumes:
  careline-1:
  careline-2:
  vault:
  eventstore-1:
  eventstore-2:
  eventstore-3:
  images:
