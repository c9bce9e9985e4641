FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=dev
RUN CGO_ENABLED=0 GOTOOLCHAIN=auto go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /out/remit ./cmd/remit \
    && mkdir -m 700 /out/data && mkdir -m 1777 /out/tmp

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /out/ /
USER 65532:65532
ENV PATH=/ REMIT_DATA_DIR=/data REMIT_GRPC_ADDR=:50051 REMIT_HTTP_ADDR=:8443
VOLUME /data
EXPOSE 50051 8443
HEALTHCHECK --interval=10s --timeout=10s --start-period=5m CMD ["/remit", "health"]
# These addresses are not loopback, so serve also needs --tls-cert and --tls-key, or --allow-plaintext.
ENTRYPOINT ["/remit"]
CMD ["serve"]
