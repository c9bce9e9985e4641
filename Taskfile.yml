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
    desc: Run all tests but those against earlier releases
    cmd: go test -timeout 30m ./... {{.CLI_ARGS}}

  compat:
    desc: Check that the earlier releases' programs and data still work, which needs the git history
    cmd: go test -timeout 30m ./internal/lab/compat -releases {{.CLI_ARGS}}

  race:
    desc: Run the tests of the engine, the role layer and the HTTP API under the race detector, which needs a C compiler
    # The detector adds allocations, so the tests that count them run under `task test` only.
    cmd: >-
      CGO_ENABLED=1 go test -race -timeout 45m
      -skip 'TenTimesTheInput|ItemsAreCounted|HostileContextIsCheap|LargestListsAreCheap|DoesNotCostEveryRow|DefaultsDoNotMultiply|CostsTheLesser|CostInProportion|ConvertedOnce|ShareOneCompilation|WithOneAllocation'
      ./internal/engine/index ./internal/engine/store ./internal/engine/mirror ./internal/engine/fastpath
      ./internal/engine/server/... ./roles/... ./internal/web/...

  example:
    desc: Build and test examples/helpdesk, which needs Node 20
    deps: [build]
    dir: examples/helpdesk
    cmds:
      - npm install --silent --no-audit --no-fund --ignore-scripts
      - PATH="{{.ROOT_DIR}}/bin:$PATH" npm test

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
    desc: Measure Remit and write the tables of docs/performance.md, on Linux with PostgreSQL; -- -h lists the options
    deps: [build]
    cmds:
      - go build -o bin/bench ./internal/lab/bench
      - bin/bench -page docs/performance.md {{.CLI_ARGS}}

  soak:
    desc: Load servers and break them, on the embedded store and on PostgreSQL, on Linux
    deps: [build]
    cmd: go run ./internal/lab/soak {{.CLI_ARGS}}

  generate:
    desc: Write the Go code of Remit's own gRPC service, which needs protoc
    cmds:
      - GOBIN="$PWD/.tools/protoc" go install google.golang.org/protobuf/cmd/protoc-gen-go
      - GOBIN="$PWD/.tools/protoc" go install google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2
      - PATH="$PWD/.tools/protoc:$PATH" go generate ./internal/wire/remitv1

  docs:
    desc: Write the generated parts of docs/cli.md and docs/model.md
    cmd: go test ./cmd/remit -count=1 -run 'Reference|Matrix' -update

  dist:
    desc: Build archives for Linux, macOS and Windows in dist/
    cmd: deploy/dist {{.CLI_ARGS}}
