FROM rust:1.95-bookworm AS build
WORKDIR /source
# The whole workspace: crates link to migrations/, config/ and LICENSE at its top.
COPY . .
RUN cargo build --release --locked --package scopemint --bin scopemint

FROM debian:bookworm-slim
# The certificates are for TLS to PostgreSQL, webhooks and client documents; curl is for health checks.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 scopemint \
    && useradd --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin scopemint
WORKDIR /etc/scopemint
# A new volume takes the owner of the folder that it covers.
RUN install -d -o 10001 -g 10001 secrets/admin secrets/database secrets/signing
COPY --from=build /source/target/release/scopemint /usr/local/bin/scopemint
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
ENV SCOPEMINT_SERVER__LISTEN=0.0.0.0:8080 \
    SCOPEMINT_MANAGEMENT__LISTEN=0.0.0.0:8081
EXPOSE 8080 8081
ENTRYPOINT ["scopemint"]
CMD ["serve"]
