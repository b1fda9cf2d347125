FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X github.com/ng911-callq/callq/internal/cli.release=$VERSION" -o /callq ./cmd/callq \
    && mkdir /empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /empty /data
COPY --from=build --chown=65532:65532 /empty /tmp
COPY --from=build /callq /callq
USER 65532:65532
WORKDIR /data
EXPOSE 4222 5060 5060/udp 5061 6222 8911
ENTRYPOINT ["/callq"]
CMD ["serve"]
