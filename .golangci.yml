version: "2"

run:
  build-tags: [interop, compat]
  timeout: 20m

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard
  enable:
    - depguard # the import direction, below
    - durationcheck # a duration times a duration
    - errorlint # errors compared or wrapped so that errors.Is stops working
    - gocheckcompilerdirectives # a mistyped go:embed or go:build is silently a comment
    - misspell
    - nilnesserr # returning an error that is known to be nil
    - unconvert
    - wastedassign
  exclusions:
    presets: [std-error-handling] # Close, Flush, Remove and printing
  settings:
    misspell:
      ignore-rules: [ect] # explicit call transfer
    depguard:
      # cmd > internal > sip > policy > sti > certs, and config is a leaf that only cmd and internal/gateway read.
      # Tests may import across the layers, for internal/lab and internal/testenv.
      rules:
        # certs is the lowest layer.
        certs:
          list-mode: lax
          files: ["${config-path}/certs/**", "!$test"]
          allow:
            - github.com/stirgate/stirgate/certs
          deny:
            - {pkg: github.com/stirgate/stirgate, desc: "certs imports only the packages below it"}
        # sti builds on certs.
        sti:
          list-mode: lax
          files: ["${config-path}/sti/**", "!$test"]
          allow:
            - github.com/stirgate/stirgate/sti
            - github.com/stirgate/stirgate/certs
          deny:
            - {pkg: github.com/stirgate/stirgate, desc: "sti imports only the packages below it"}
            - {pkg: net/http, desc: "HTTP belongs to certs and to the servers under internal"}
        # policy builds on sti, certs.
        policy:
          list-mode: lax
          files: ["${config-path}/policy/**", "!$test"]
          allow:
            - github.com/stirgate/stirgate/policy
            - github.com/stirgate/stirgate/sti
            - github.com/stirgate/stirgate/certs
          deny:
            - {pkg: github.com/stirgate/stirgate, desc: "policy imports only the packages below it"}
            - {pkg: net/http, desc: "HTTP belongs to certs and to the servers under internal"}
        # sip hands values to policy, and never opens a token or a certificate.
        sip:
          list-mode: lax
          files: ["${config-path}/sip/**", "!$test"]
          allow:
            - github.com/stirgate/stirgate/sip
            - github.com/stirgate/stirgate/policy
            - github.com/stirgate/stirgate/sti
          deny:
            - {pkg: github.com/stirgate/stirgate, desc: "sip imports only policy and the numbers and reasons of sti"}
        # The layers of sip, the lowest first. Each imports only those before it, and none imports sip itself.
        sip-monitor:
          list-mode: lax
          files: ["${config-path}/sip/internal/monitor/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "monitor imports only the layers below it"}
        sip-message:
          list-mode: lax
          files: ["${config-path}/sip/internal/message/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/message
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "message imports only the layers below it"}
        sip-transport:
          list-mode: lax
          files: ["${config-path}/sip/internal/transport/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/transport
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "transport imports only the layers below it"}
        sip-transaction:
          list-mode: lax
          files: ["${config-path}/sip/internal/transaction/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/transport
            - github.com/stirgate/stirgate/sip/internal/transaction
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "transaction imports only the layers below it"}
        sip-trunk:
          list-mode: lax
          files: ["${config-path}/sip/internal/trunk/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/transport
            - github.com/stirgate/stirgate/sip/internal/transaction
            - github.com/stirgate/stirgate/sip/internal/trunk
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "trunk imports only the layers below it"}
        sip-filter:
          list-mode: lax
          files: ["${config-path}/sip/internal/filter/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/filter
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "filter imports only the layers below it"}
        sip-topology:
          list-mode: lax
          files: ["${config-path}/sip/internal/topology/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/topology
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "topology imports only the layers below it"}
        sip-media:
          list-mode: lax
          files: ["${config-path}/sip/internal/media/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "media imports only the layers below it"}
        sip-location:
          list-mode: lax
          files: ["${config-path}/sip/internal/location/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/transport
            - github.com/stirgate/stirgate/sip/internal/trunk
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "location imports only the layers below it"}
        sip-dialog:
          list-mode: lax
          files: ["${config-path}/sip/internal/dialog/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/transport
            - github.com/stirgate/stirgate/sip/internal/transaction
            - github.com/stirgate/stirgate/sip/internal/trunk
            - github.com/stirgate/stirgate/sip/internal/filter
            - github.com/stirgate/stirgate/sip/internal/topology
            - github.com/stirgate/stirgate/sip/internal/dialog
            - github.com/stirgate/stirgate/sip/internal/media
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "dialog imports only the layers below it"}
        sip-admission:
          list-mode: lax
          files: ["${config-path}/sip/internal/admission/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/transport
            - github.com/stirgate/stirgate/sip/internal/transaction
            - github.com/stirgate/stirgate/sip/internal/trunk
            - github.com/stirgate/stirgate/sip/internal/filter
            - github.com/stirgate/stirgate/sip/internal/topology
            - github.com/stirgate/stirgate/sip/internal/dialog
            - github.com/stirgate/stirgate/sip/internal/admission
            - github.com/stirgate/stirgate/sip/internal/location
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "admission imports only the layers below it"}
        sip-proxy:
          list-mode: lax
          files: ["${config-path}/sip/internal/proxy/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/transport
            - github.com/stirgate/stirgate/sip/internal/transaction
            - github.com/stirgate/stirgate/sip/internal/trunk
            - github.com/stirgate/stirgate/sip/internal/filter
            - github.com/stirgate/stirgate/sip/internal/topology
            - github.com/stirgate/stirgate/sip/internal/dialog
            - github.com/stirgate/stirgate/sip/internal/admission
            - github.com/stirgate/stirgate/sip/internal/proxy
            - github.com/stirgate/stirgate/sip/internal/location
            - github.com/stirgate/stirgate/sip/internal/media
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "proxy imports only the layers below it"}
        sip-redirect:
          list-mode: lax
          files: ["${config-path}/sip/internal/redirect/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/transport
            - github.com/stirgate/stirgate/sip/internal/transaction
            - github.com/stirgate/stirgate/sip/internal/trunk
            - github.com/stirgate/stirgate/sip/internal/filter
            - github.com/stirgate/stirgate/sip/internal/topology
            - github.com/stirgate/stirgate/sip/internal/dialog
            - github.com/stirgate/stirgate/sip/internal/admission
            - github.com/stirgate/stirgate/sip/internal/redirect
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "redirect imports only the layers below it"}
        sip-registrar:
          list-mode: lax
          files: ["${config-path}/sip/internal/registrar/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/transport
            - github.com/stirgate/stirgate/sip/internal/trunk
            - github.com/stirgate/stirgate/sip/internal/transaction
            - github.com/stirgate/stirgate/sip/internal/location
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "registrar imports only the layers below it"}
        sip-edge:
          list-mode: lax
          files: ["${config-path}/sip/internal/edge/**"]
          allow:
            - github.com/stirgate/stirgate/sip/internal/monitor
            - github.com/stirgate/stirgate/sip/internal/message
            - github.com/stirgate/stirgate/sip/internal/transport
            - github.com/stirgate/stirgate/sip/internal/trunk
            - github.com/stirgate/stirgate/sip/internal/transaction
            - github.com/stirgate/stirgate/sip/internal/location
          deny:
            - {pkg: github.com/stirgate/stirgate/sip, desc: "edge imports only the layers below it"}
        database:
          list-mode: lax
          files: ["$all", "!${config-path}/internal/database/**", "!$test"]
          deny:
            - {pkg: modernc.org/sqlite, desc: "only internal/database knows the drivers"}
            - {pkg: github.com/jackc/pgx, desc: "only internal/database knows the drivers"}
        # config is a leaf.
        config:
          list-mode: lax
          files: ["${config-path}/config/**", "!$test"]
          allow:
            - github.com/stirgate/stirgate/config
          deny:
            - {pkg: github.com/stirgate/stirgate, desc: "config imports only the packages below it"}
            - {pkg: net/http, desc: "HTTP belongs to certs and to the servers under internal"}
        # Running parts take their own options; internal/gateway translates.
        settings:
          list-mode: lax
          files: ["$all", "!${config-path}/cmd/**", "!${config-path}/internal/gateway/**", "!${config-path}/config/**", "!$test"]
          deny:
            - {pkg: github.com/stirgate/stirgate/config, desc: "only cmd and internal/gateway read the settings"}
            - {pkg: gopkg.in/yaml.v3, desc: "only config reads YAML"}
        # The SIP stack stays behind two layers of the sip package.
        sipgo:
          list-mode: lax
          files: ["$all", "!${config-path}/sip/internal/message/**", "!${config-path}/sip/internal/transaction/**", "!$test"]
          deny:
            - {pkg: github.com/emiago/sipgo, desc: "only the message and transaction layers use sipgo"}
        # jwx v2 is unmaintained, so one file holds every use of it.
        jwx:
          list-mode: lax
          files: ["$all", "!${config-path}/sti/jws.go", "!$test"]
          deny:
            - {pkg: github.com/lestrrat-go/jwx, desc: "only sti/jws.go uses jwx"}
