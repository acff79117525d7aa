# The services that both compose files extend.
services:
  careline:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      CARELINE_MASTER_KEY: ${CARELINE_MASTER_KEY:?make one with openssl rand -base64 32}
      # The ports are published on the host's loopback only.
      CARELINE_ALLOW_PLAIN_HTTP: "true"
      CARELINE_IMAGES: /var/lib/careline-images
      CARELINE_VAULT: postgres://careline:${VAULT_PASSWORD:?make one with openssl rand -hex 16}@vault/careline
    restart: unless-stopped
    stop_grace_period: 30s

  vault:
    image: postgres:17
    environment:
      POSTGRES_USER: careline
      POSTGRES_PASSWORD: ${VAULT_PASSWORD:?make one with openssl rand -hex 16}
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=careline]
      interval: 2s
      retries: 30
    restart: unless-stopped

  # No TLS and no login, so it publishes no port. Give it both before it leaves this one host.
  eventstore:
    image: docker.kurrent.io/kurrent-latest/kurrentdb:${KURRENTDB_VERSION:-latest}
    environment:
      KURRENTDB_INSECURE: "true"
      KURRENTDB_RUN_PROJECTIONS: None
    restart: unless-stopped
