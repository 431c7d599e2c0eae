# goreleaser release --snapshot --clean   builds the archives into dist/
version: 2
project_name: margind
builds:
  - main: ./cmd/margind
    env: [CGO_ENABLED=0]
    goos: [linux, darwin, windows]
    goarch: [amd64, arm64]
    flags: [-trimpath]
    ldflags: ["-s -w -X main.releaseVersion={{ .Version }}"]
    mod_timestamp: "{{ .CommitTimestamp }}"
archives:
  - formats: [tar.gz]
    format_overrides:
      - goos: windows
        formats: [zip]
    files: [README.md, docs/*, examples/*]
checksum:
  name_template: checksums.txt
changelog:
  disable: true
