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
      # Links in mail and the telephony providers' callbacks begin with it.
      CARELINE_PUBLIC_URL: ${CARELINE_PUBLIC_URL:-http://127.0.0.1:4100}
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
    # The image has a health check of its own.
    image: docker.kurrent.io/kurrent-lts/kurrentdb:${KURRENTDB_VERSION:-26.0.3}
    environment:
      KURRENTDB_INSECURE: "true"
      KURRENTDB_RUN_PROJECTIONS: None
      KURRENTDB_TELEMETRY_OPTOUT: "true"
    restart: unless-stopped
