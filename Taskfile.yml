version: "3"

env:
  CGO_ENABLED: "0"

vars:
  LINTER_VERSION: v2.15.0
  LINTER: .tools/golangci-lint-{{.LINTER_VERSION}}/golangci-lint

tasks:
  build:
    desc: Build bin/remit
    cmd: go build -o bin/remit{{exeExt}} ./cmd/remit

  run:
    desc: Serve the example company
    cmd: go run ./cmd/remit serve --bootstrap bootstrap/examples/acme.yaml {{.CLI_ARGS}}

  test:
    desc: Run all tests
    cmd: go test ./... {{.CLI_ARGS}}

  race:
    desc: Run the store's and the fast path's tests under the race detector, which needs a C compiler
    cmd: CGO_ENABLED=1 go test -race -timeout 30m ./internal/engine/store ./internal/engine/fastpath

  lint:
    desc: Run go vet and golangci-lint
    deps: [linter]
    cmds:
      - go vet ./...
      - "{{.LINTER}} run"

  linter:
    internal: true
    status:
      - test -x {{.LINTER}}
    cmd: GOBIN="$PWD/{{dir .LINTER}}" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@{{.LINTER_VERSION}}

  bench:
    desc: Compare Remit with the gRPC floor and plain SpiceDB, on Linux with PostgreSQL installed
    deps: [build]
    cmds:
      - go build -o bin/bench ./internal/lab/bench
      - bin/bench -plot docs/performance.svg {{.CLI_ARGS}}

  soak:
    desc: Load a server and kill it for four minutes, on Linux
    deps: [build]
    cmd: go run ./internal/lab/soak {{.CLI_ARGS}}

  docs:
    desc: Write the generated parts of docs/cli.md and docs/model.md
    cmd: go test ./cmd/remit -count=1 -run 'Reference|Matrix' -update

  dist:
    desc: Build archives for Linux, macOS and Windows in dist/
    cmd: deploy/dist {{.CLI_ARGS}}
