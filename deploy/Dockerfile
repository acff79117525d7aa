# Build from the project's root: docker build -f deploy/Dockerfile -t careline .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked --bin careline

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 careline \
    && install -d -o careline -m 700 /var/lib/careline /var/lib/careline-images
COPY --from=build /src/target/release/careline /usr/local/bin/careline

USER careline
# The user has no home to make a master key in, since a container would lose it. Give CARELINE_MASTER_KEY, or mount a
# file and give CARELINE_MASTER_KEY_FILE.
ENV CARELINE_DATA=/var/lib/careline CARELINE_LISTEN=0.0.0.0:4100 CARELINE_LOG_FORMAT=json
VOLUME /var/lib/careline
EXPOSE 4100
# The long start allows for a rebuild of the read models.
HEALTHCHECK --interval=10s --start-period=10m CMD ["curl", "-fsS", "http://127.0.0.1:4100/health/ready"]
ENTRYPOINT ["careline"]
CMD ["serve"]
