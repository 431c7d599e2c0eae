version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    depguard:
      rules:
        product:
          files: ["!$test", "!**/*test/*.go"]
          deny:
            - pkg: github.com/margind/margind/engine/enginetest
              desc: it is only for tests
            - pkg: github.com/margind/margind/worker/workertest
              desc: it is only for tests
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling
    rules:
      # These packages are deprecated for other modules, not for margind's own tests.
      - path: _test\.go$
        linters: [staticcheck]
        text: 'SA1019: .*(enginetest|workertest)'
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable:
    - gofmt
