package config

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stirgate/stirgate/config/internal/numberlist"
	"github.com/stirgate/stirgate/config/internal/tree"
)

const (
	peer     = "peer"
	customer = "customer"
	core     = "core"
)

// kindsOfKey holds the keys that mean something for some kinds of trunk only,
// and how to undo each on another kind, where it must grant nothing.
var kindsOfKey = []struct {
	key   string
	kinds []string
	undo  func(*Trunk)
}{
	{"on_failure", []string{peer}, func(t *Trunk) { t.Reject, t.RejectReasons = false, nil }},
	{"redirects", []string{peer}, func(t *Trunk) { t.RelayRedirects = false }},
	{"allow_refer", []string{peer, customer}, func(t *Trunk) { t.AllowRefer = false }},
	{"reason_format", []string{peer, core}, func(t *Trunk) { t.ReasonFormat = "sip" }},
	{"forwarding", []string{customer}, func(t *Trunk) { t.Forwarding = "headers" }},
	{"delegate_certificates", []string{customer}, func(t *Trunk) { t.DelegateCertificates = false }},
	{"default_caller", []string{customer}, func(t *Trunk) { t.DefaultCaller = "" }},
	{"max_attestation", []string{customer, core}, func(t *Trunk) { t.MaxAttestation = "" }},
	{"caller_ids", []string{customer, core}, func(t *Trunk) { t.CallerIDs = nil }},
	{"priority", []string{customer, core}, func(t *Trunk) { t.Priority = nil }},
	{"trust_attestation", []string{core}, func(t *Trunk) { t.TrustAttestation = false }},
}

var (
	// RFC 4412 §3.1: a namespace is a token with no dot.
	parseNamespace = tree.Matching(regexp.MustCompile(`^[A-Za-z0-9_-]{1,32}$`),
		"is not a Resource-Priority namespace; write one such as ets, wps or esnet, with no priority after it")
	parseMark = tree.Matching(regexp.MustCompile(`^[^"\\]{1,16}$`),
		"cannot go in a display name; use up to 16 characters, with no double quote or backslash")
)

func (l *loader) readTrunks(v tree.Value) {
	var names []string
	var values []tree.Value
	folded := map[string]string{}
	for name, value := range named(v, "trunk") {
		if twin := folded[FoldName(name)]; twin != "" {
			l.warn(value, "differs only in case from trunk %q, so a list must spell each exactly; rename one", twin)
		}
		folded[FoldName(name)] = name
		names, values = append(names, name), append(values, value)
		l.trunkNames.Add(name, numberlist.Plan{})
	}
	l.settings.definitions = map[string]string{}
	for i, name := range names {
		trunk, keys := l.readTrunk(name, values[i])
		l.settings.Trunks, l.settings.definitions[name] = append(l.settings.Trunks, trunk), keys
	}
}

// readTrunk reads a trunk of the file or of the API, and also returns its [Definition.Keys].
func (l *loader) readTrunk(name string, value tree.Value) (Trunk, string) {
	trunk := Trunk{Name: name, Place: l.place(value)}
	clear(l.secrets.read)
	value.Section(func(s *tree.Section) {
		trunk.Kind, _ = tree.As(s.Require("kind", "peer, customer or core"), tree.Word(peer, customer, core))
		trunk.Contact = tree.Or(s.Get("contact"), "", parseContact)
		l.readAdmission(s, &trunk)
		l.readNextHops(s, &trunk)
		readMode(s, &trunk)
		l.readNumbers(s, &trunk)
		l.readReach(s, &trunk)
		l.readControl(s, &trunk)
		l.readSigning(s, &trunk)
		l.readVerifying(s, &trunk)
		l.readDelivery(s, &trunk)
		l.checkKind(s, &trunk)
	})
	return trunk, l.define(value)
}

func (l *loader) checkKind(s *tree.Section, t *Trunk) {
	for _, rule := range kindsOfKey {
		if v := s.Get(rule.key); v.Given() && t.Kind != "" && !slices.Contains(rule.kinds, t.Kind) {
			l.warn(v, "is ignored, since it is for %s trunks and this is a %s; remove it, or change kind", strings.Join(rule.kinds, " and "), t.Kind)
			rule.undo(t)
		}
	}
}

func (l *loader) readNextHops(s *tree.Section, t *Trunk) {
	t.To = tree.Each(s.Get("to"), parseHop)
	l.hasNextHop[t.Name] = s.Get("to").Filled()
	if interval := s.Get("probe_interval"); !interval.Off() {
		t.ProbeInterval = interval.Duration(30*time.Second, 100*time.Millisecond, time.Hour)
	}
	if interval := s.Get("dialog_probe_interval"); interval.Given() && !interval.Off() {
		t.DialogProbeInterval = interval.Duration(0, time.Second, 12*time.Hour)
	}
	if statuses := s.Get("failover_on"); statuses.Given() {
		t.FailoverOn = append([]int{}, tree.Each(statuses, tree.Whole(400, 599))...)
	}
	overTLS := slices.ContainsFunc(t.To, func(hop Hop) bool { return hop.Transport == "tls" })
	if overTLS && !slices.ContainsFunc(l.settings.Listen, func(listener Listener) bool { return listener.Transport == "tls" }) {
		l.warn(s.Get("to"), "this next hop is told to send its requests without TLS, since no listener has it; add a tls:// address to listen")
	}
	t.LargeMessagesTCP = s.Get("large_messages").Choice("udp", "tcp") == "tcp"
	t.HideTopology = s.Get("hide_topology").Bool(false)
}

func readMode(s *tree.Section, t *Trunk) {
	mode, options := s.Get("mode"), s.Get("redirect")
	if mode.Choice("proxy", "redirect") == "proxy" {
		if options.Given() && (!mode.Given() || mode.Is("proxy")) {
			options.Fail("has no effect on a proxied trunk; add mode: redirect, or remove it")
		}
		return
	}
	options.Section(func(s *tree.Section) {
		code := func(key string, codes ...string) int {
			n, _ := strconv.Atoi(s.Get(key).Choice(codes...)) // each choice is a number
			return n
		}
		t.Redirect = &Redirect{
			Identity:    s.Get("identity").Choice("header", "x-identity", "contact"),
			Code:        code("code", "302", "300"),
			NothingCode: code("nothing_code", "302", "404", "503"),
		}
	})
}

func (l *loader) readSigning(s *tree.Section, t *Trunk) {
	t.Signer = l.signerOf(s.Get("signer"), t)
	t.Forwarding = s.Get("forwarding").Choice("headers", "identity", "unknown")
	if t.Forwarding == "identity" && len(l.settings.Signers) == 0 {
		s.Get("forwarding").Fail(`"identity" needs a signer, to add the div token; add one under signers, or use "headers"`)
	}
	t.TrustAttestation = s.Get("trust_attestation").Bool(false)
	t.DelegateCertificates = s.Get("delegate_certificates").Bool(false)
	for _, namespace := range tree.Each(s.Get("priority"), parseNamespace) {
		t.Priority = append(t.Priority, strings.ToLower(namespace))
	}
}

func (l *loader) readVerifying(s *tree.Section, t *Trunk) {
	switch v := s.Get("on_failure"); {
	case v.Is("reject"):
		t.Reject = true
	case v.Is("continue"):
	case v.IsList():
		t.RejectReasons = tree.Each(v, tree.Word(l.Reasons...))
	default:
		if reason, ok := tree.As(v, tree.Word(append([]string{"continue", "reject"}, l.Reasons...)...)); ok {
			t.RejectReasons = []string{reason}
		}
	}
	t.ReasonFormat = s.Get("reason_format").Choice("sip", "stir")
	t.RelayRedirects = s.Get("redirects").Choice("refuse", "relay") == "relay"
	t.AllowRefer = s.Get("allow_refer").Bool(false)
	s.Get("treatment").Section(func(s *tree.Section) { t.Treatment = l.readTreatment(s, t.Country) })
}

func (l *loader) readDelivery(s *tree.Section, t *Trunk) {
	show := "header"
	if t.Redirect != nil {
		show = "suffix"
	} else if t.Kind == customer {
		show = "none"
	}
	t.ShowAttestation = tree.Or(s.Get("show_attestation"), show, tree.Word("none", "header", "suffix"))
	inFrom, mark := s.Get("verstat_in_from"), s.Get("verified_mark")
	t.VerstatInFrom = inFrom.Bool(false)
	t.VerifiedMark = tree.Or(mark, "", parseMark)
	for _, v := range []tree.Value{inFrom, mark} {
		if v.Given() && t.Kind == peer && t.Redirect == nil {
			l.warn(v, "is ignored, since a peer is sent no verdict; remove it, or change kind")
			t.VerstatInFrom, t.VerifiedMark = false, ""
		}
	}
}
