version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - containedctx
    - depguard
    - errchkjson
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - nilnil
    - nolintlint
    - revive
    - sloglint
    - unconvert
    - usetesting
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    misspell:
      ignore-rules: [cancelled]
    nolintlint:
      require-explanation: true
      require-specific: true
    # No import points up the layers: cmd, app and cli, broker, client libraries, queue, proto.
    depguard:
      rules:
        deciding-code:
          files: ["**/queue/*.go", "!$test"]
          deny:
            - { pkg: github.com/ng911-callq/callq, desc: queue is the bottom layer }
            - { pkg: github.com/nats-io, desc: deciding code does no I/O }
            - { pkg: os, desc: deciding code does no I/O }
            - { pkg: sync, desc: deciding code starts no goroutine }
        deciding-policy:
          files: ["**/esrp/policy/*.go", "**/internal/{geo,pidf,suggest}/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/ng911-callq/callq/queue
            - github.com/ng911-callq/callq/internal/geo
            - github.com/ng911-callq/callq/internal/pidf
            - github.com/ng911-callq/callq/internal/suggest
          deny:
            - { pkg: github.com/ng911-callq/callq, desc: points up }
            - { pkg: github.com/nats-io, desc: deciding code does no I/O }
            - { pkg: os, desc: deciding code does no I/O }
            - { pkg: sync, desc: deciding code starts no goroutine }
        deciding-internals:
          files: ["**/internal/{steer,metrics,alarm,erlang,sim}/*.go", "!$test"]
          deny:
            - { pkg: github.com/nats-io, desc: deciding code does no I/O }
            - { pkg: os, desc: deciding code does no I/O }
        shared-helpers:
          files: ["**/internal/{wire,link,journal,wait,access,warden,throttle}/*.go", "!$test"]
          deny:
            - { pkg: github.com/ng911-callq/callq/esrp, desc: points up }
            - { pkg: github.com/ng911-callq/callq/agent, desc: points up }
        below-the-broker:
          files: ["**/{esrp,agent,broker/admin}/*.go", "**/internal/{wire,link,journal,wait,access,warden,throttle}/*.go", "!$test"]
          deny:
            - { pkg: github.com/ng911-callq/callq/broker, desc: points up }
        below-the-daemon:
          files: ["**/{esrp,agent,broker,broker/admin}/*.go", "**/internal/{wire,link,journal,wait,access,warden,throttle}/*.go", "!$test"]
          deny:
            - { pkg: github.com/nats-io/nats-server, desc: only the daemon embeds the server }
            - { pkg: github.com/ng911-callq/callq/internal/app, desc: points up }
            - { pkg: github.com/ng911-callq/callq/internal/cli, desc: points up }
            - { pkg: github.com/ng911-callq/callq/internal/embedded, desc: points up }
  exclusions:
    rules:
      - { path: _test\.go, linters: [errcheck], text: "Close|Unsubscribe" }
formatters:
  enable: [gofmt, gci]
  settings:
    gci:
      sections: [standard, default, prefix(github.com/ng911-callq)]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
