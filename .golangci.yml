version: "2"

run:
  timeout: 20m

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - noctx
    - nolintlint
    - protogetter
    - revive
    - testifylint
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    depguard:
      # Imports point down the table in docs/architecture.md. Each rule lists what a layer may use.
      rules:
        product:
          list-mode: lax
          files: ["!$test", "!**/internal/lab/**"]
          deny: [{pkg: github.com/remit-authz/remit/internal/lab, desc: the product never imports its test rigs}]
        library:
          list-mode: lax
          files: ["${config-path}/*.go", "!$test"]
          deny:
            - {pkg: github.com/remit-authz/remit/loadtest, desc: the load tester lies above the library}
            - {pkg: github.com/remit-authz/remit/internal/load, desc: the load tester lies above the library}
        text:
          list-mode: lax
          files: ["${config-path}/internal/text/**", "${config-path}/internal/layout/**", "${config-path}/internal/caveat/**", "${config-path}/internal/wire/**", "!$test"]
          deny: &upward [{pkg: github.com/remit-authz/remit, desc: imports point down the layers}]
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
        schema:
          list-mode: lax
          files: ["${config-path}/schema/*.go", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
        tuples:
          list-mode: lax
          files: ["${config-path}/tuples/*.go", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
        index:
          list-mode: lax
          files: ["${config-path}/internal/engine/index/**", "!$test"]
          deny: *upward
        trail:
          list-mode: lax
          files: ["${config-path}/internal/engine/trail/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/internal/engine/index
        sources:
          list-mode: lax
          files: ["${config-path}/internal/engine/store/**", "${config-path}/internal/engine/postgres/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/internal/engine/index
            - github.com/remit-authz/remit/internal/engine/trail
        mirror:
          list-mode: lax
          files: ["${config-path}/internal/engine/mirror/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/internal/engine/index
            - github.com/remit-authz/remit/internal/engine/trail
            - github.com/remit-authz/remit/internal/engine/postgres
        fastpath:
          list-mode: lax
          files: ["${config-path}/internal/engine/fastpath/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/internal/engine/index
        server:
          list-mode: lax
          files: ["${config-path}/internal/engine/server/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/internal/engine
        rows:
          list-mode: lax
          files: ["${config-path}/rows/*.go", "${config-path}/internal/partial/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/internal/partial
        roles-state:
          list-mode: lax
          files: ["${config-path}/roles/internal/state/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/roles/internal/refusal
        roles-plan:
          list-mode: lax
          files: ["${config-path}/roles/internal/plan/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/roles/internal/refusal
            - github.com/remit-authz/remit/roles/internal/state
        roles:
          list-mode: lax
          files: ["${config-path}/roles/*.go", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/rows
            - github.com/remit-authz/remit/internal/partial
            - github.com/remit-authz/remit/roles/internal
        events:
          list-mode: lax
          files: ["${config-path}/internal/events/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/roles
        bootstrap:
          list-mode: lax
          files: ["${config-path}/bootstrap/*.go", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/roles
        web:
          list-mode: lax
          files: ["${config-path}/internal/web/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/roles
            - github.com/remit-authz/remit/bootstrap
            - github.com/remit-authz/remit/rows
            - github.com/remit-authz/remit/internal/partial
            - github.com/remit-authz/remit/internal/events
            - github.com/remit-authz/remit/internal/web
        load:
          list-mode: lax
          files: ["${config-path}/loadtest/*.go", "${config-path}/internal/load/**", "!$test"]
          deny: *upward
          allow:
            - github.com/remit-authz/remit/internal/text
            - github.com/remit-authz/remit/internal/layout
            - github.com/remit-authz/remit/internal/caveat
            - github.com/remit-authz/remit/internal/wire
            - github.com/remit-authz/remit/schema
            - github.com/remit-authz/remit/tuples
            - github.com/remit-authz/remit/rows
            - github.com/remit-authz/remit/roles
            - github.com/remit-authz/remit/internal/load
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofumpt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
