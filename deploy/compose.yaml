# Two Careline nodes on one EventStoreDB node, with the key vault in PostgreSQL.
name: careline

services:
  careline-1:
    extends: {file: common.yaml, service: careline}
    environment:
      CARELINE_LOG: esdb://eventstore:2113?tls=false
    ports: ["127.0.0.1:4100:4100"]
    volumes: ["careline-1:/var/lib/careline", "images:/var/lib/careline-images"]
    depends_on:
      vault: {condition: service_healthy}
      eventstore: {condition: service_healthy}

  careline-2:
    extends: {file: common.yaml, service: careline}
    environment:
      CARELINE_LOG: esdb://eventstore:2113?tls=false
    ports: ["127.0.0.1:4101:4100"]
    volumes: ["careline-2:/var/lib/careline", "images:/var/lib/careline-images"]
    depends_on:
      vault: {condition: service_healthy}
      eventstore: {condition: service_healthy}

  vault:
    extends: {file: common.yaml, service: vault}
    volumes: ["vault:/var/lib/postgresql/data"]

  eventstore:
    extends: {file: common.yaml, service: eventstore}
    volumes: ["eventstore:/var/lib/kurrentdb"]

volumes:
  careline-1:
  careline-2:
  vault:
  eventstore:
  images:
