# CI runs these same targets; see .ci/run.

VERSION ?= $(shell scripts/version)
FUZZTIME ?= 20s
LINT_VERSION := v2.15.0
# Built into .tools, so that the linter's dependencies stay out of go.mod.
GOLANGCI_LINT ?= .tools/$(LINT_VERSION)/golangci-lint
APIDIFF_VERSION := v0.0.0-20260811152304-ee035b5b010f
APIDIFF ?= .tools/$(APIDIFF_VERSION)/apidiff
BUILD = CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X main.version=$(VERSION)'
SHELL_SCRIPTS = $(shell grep -rlIE '^\#!.*[/ ](ba)?sh$$' .ci scripts packaging)

.PHONY: help build demo setup test lint fuzz interop compat bench dist dist-check clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-11s %s\n", $$1, $$2}' Makefile

build: ## Build bin/stirgate
	$(BUILD) -o bin/stirgate ./cmd/stirgate

demo: build ## Sign, forward and verify calls through three gateways on loopback
	bin/stirgate demo

setup: ## Install the Debian packages that the other targets use (INSTALL=no only lists them)
	@scripts/setup test lint acceptance

test: ## Run the tests with the race detector, installing what they drive
	@scripts/setup test >/dev/null
	go test -race -timeout 30m ./...
	@# Allocations can be counted only without the race detector.
	go test -run Alloc ./sti ./sip
	@INSTALL=no scripts/setup test

lint: $(GOLANGCI_LINT) ## Run gofmt, go vet, shellcheck and golangci-lint
	@scripts/setup lint
	@unformatted=$$(gofmt -l $$(ls -d */)) && test -z "$$unformatted" || { echo "Run gofmt -w on:" $$unformatted; exit 1; }
	go vet -tags interop,compat ./...
	@if command -v shellcheck >/dev/null; then set -x; shellcheck $(SHELL_SCRIPTS); fi
	$(GOLANGCI_LINT) run

.tools/%/golangci-lint:
	GOBIN='$(CURDIR)/$(@D)' go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

.tools/%/apidiff:
	GOBIN='$(CURDIR)/$(@D)' go install golang.org/x/exp/cmd/apidiff@$*

fuzz: ## Run each fuzz target for FUZZTIME (20s)
	scripts/fuzz $(FUZZTIME)

interop: ## Exchange calls with Kamailio, secsipidx, baresip and Linphone
	@scripts/setup test
	go test -v -tags interop -timeout 30m ./test/interop/

compat: $(APIDIFF) ## Hold the exported names, live calls and stored data against the last release
	scripts/apidiff $(APIDIFF)
	STIRGATE_RELEASE=$$(scripts/release)/bin/stirgate go test -count=1 -tags compat ./test/compat/

bench: build ## Measure calls a second and CPU a call, beside Kamailio and the last release
	@scripts/setup test
	go run ./scripts/bench -release "$$(scripts/release)/bin/stirgate"

dist: ## Build static Linux binaries and .deb packages into dist/
	rm -rf dist
	GOOS=linux GOARCH=amd64 $(BUILD) -o dist/stirgate-linux-amd64 ./cmd/stirgate
	GOOS=linux GOARCH=arm64 $(BUILD) -o dist/stirgate-linux-arm64 ./cmd/stirgate
	$(BUILD) -o bin/stirgate ./cmd/stirgate
	scripts/deb '$(VERSION)' amd64
	scripts/deb '$(VERSION)' arm64
	cd dist && sha256sum stirgate* >SHA256SUMS

dist-check: dist ## Run the demo from the installed .deb, and from a go install of a clone
	scripts/dist-check demo

clean: ## Remove what the other targets built
	rm -rf bin dist .tools
