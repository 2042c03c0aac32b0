version: "2"

run:
  build-tags: [interop]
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
        # The SIP stack stays behind the sip package.
        sipgo:
          list-mode: lax
          files: ["$all", "!${config-path}/sip/**", "!$test"]
          deny:
            - {pkg: github.com/emiago/sipgo, desc: "only sip uses sipgo"}
        # jwx v2 is unmaintained, so one file holds every use of it.
        jwx:
          list-mode: lax
          files: ["$all", "!${config-path}/sti/jws.go", "!$test"]
          deny:
            - {pkg: github.com/lestrrat-go/jwx, desc: "only sti/jws.go uses jwx"}
