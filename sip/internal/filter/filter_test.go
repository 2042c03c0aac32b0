package filter

import (
	"slices"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sti"
)

// cleanCases are what a customer's Refer-To becomes; nothing, if it has to go.
var cleanCases = map[string]string{
	"<sip:1;verstat=TN-Validation-Passed@h>":                "<sip:1@h>",
	"<sip:1@h;VerStat=x;user=phone>":                        "<sip:1@h;user=phone>",
	`<sip:1@h> ; verstat = "a b";tag=1`:                     "<sip:1@h>;tag=1",
	"<sip:1%3Bverstat%3Dx@h>":                               "<sip:1@h>",
	"<sip:1%253Bverstat%253Dx@h>":                           "",
	"<sip:1;%76ersta%54=x@h>":                               "<sip:1@h>",
	"<tel:1;verstat;verstat=;verstat=x>":                    "<tel:1>",
	"<tel:1;npdi;rn=+2;cic=3;tgrp=a;isub=4>":                "<tel:1;isub=4>",
	"<sip:1;rnx=1;verstats=2@h;x=verstat>;tag=rn":           "<sip:1;rnx=1;verstats=2@h;x=verstat>;tag=rn",
	`"a;verstat=x" <sip:1@h>;a=";verstat=";tag=1;b=""`:      `<sip:1@h>;tag=1;b=""`,
	`"ver\stat=x" <sip:1;verstat@h>`:                        "<sip:1@h>",
	"<sip:1@h?a=b&From=%3Csip:2%3Bverstat%3Dx%40h%3E>":      "<sip:1@h?a=b>",
	"<sip:1@h?Attestation-Info=A>":                          "<sip:1@h>",
	"<sip:1@h%3Bverstat=x>":                                 "",
	"no address;verstat=x":                                  "",
	"<tel:1;verstat=x>, broken;verstat=x, \"A, B\" <tel:2>": `<tel:1>, "A, B" <tel:2>`,
}

const head = "INVITE sip:+12025550100@h SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\n"

func request(from, to, lines string) *message.Message {
	m, fault := message.Parse([]byte(head + "From: " + from + "\r\nTo: " + to + "\r\n" + lines + "\r\n"))
	if fault != nil {
		return nil
	}
	return m
}

func TestParametersAreRemovedHoweverTheyAreWritten(t *testing.T) {
	for value, want := range cleanCases {
		m := request("<sip:a@h>;tag=1", "<sip:b@h>", "Refer-To: "+value+"\r\n")
		if result := Apply(m, Rules{Screen: policy.Screen{Billing: true}}); result.Malformed || m.Get(message.ReferTo) != want {
			t.Errorf("%s became %q, want %q", value, m.Get(message.ReferTo), want)
		}
	}
	m := request("<sip:a@h>;tag=1", "<tel:1;rn=2;verstat=x>", "Via: SIP/2.0/UDP g;verstat=x;branch=2\r\n")
	if Apply(m, Rules{}); m.Get(message.To) != "<tel:1;rn=2>" || m.Lines(message.Via)[1] != "SIP/2.0/UDP g;branch=2" {
		t.Errorf("a peer's message became:\n%s", m.Bytes())
	}
}

func TestOnlyACoreSaysThatCallInfoIsVerified(t *testing.T) {
	const value = `<data:>;purpose=jcard;verified="true"`
	for fromCore, want := range map[bool]string{true: value, false: "<data:>;purpose=jcard"} {
		m := request("<sip:a@h>;tag=1", "<sip:b@h>", "Call-Info: "+value+"\r\n")
		if Apply(m, Rules{FromCore: fromCore}); m.Get(message.CallInfo) != want {
			t.Errorf("from a core %v: got %s", fromCore, m.Get(message.CallInfo))
		}
	}
}

func TestTheMarkIsRemovedHoweverItIsNested(t *testing.T) {
	for name, want := range map[string]string{
		`"[V] Bank"`: `"Bank"`, `"[[v]V]\[V] Bank"`: `"Bank"`, `Bank`: `Bank`, `"[ V]"`: `"[ V]"`, `"ver[V]stat=x"`: "",
	} {
		if got := withoutMark(message.Address{Name: name}, "[V]").Name; got != want {
			t.Errorf("%s became %s, want %s", name, got, want)
		}
	}
}

func TestWhatCountsAsANumber(t *testing.T) {
	for text, want := range map[string][]string{
		"(415) 555-0177, x+1.212.555.0100y": {"4155550177", "12125550100"},
		"%34155550177 a4155550177b":         {"4155550177", "4155550177"},
		"123456;7":                          nil,
		"0af31234567890bc":                  nil,
	} {
		if got := slices.Collect(numbersIn(text)); !slices.Equal(got, want) {
			t.Errorf("%s holds %v, want %v", text, got, want)
		}
	}
	for name, other := range map[string]bool{"020 7946 0123": false, "011 44 20 7946 0123": false, "Acme 24/7": false, "Call 020 7946 0124": true} {
		if showsOtherNumber(name, "442079460123") != other {
			t.Errorf("%s: another number should be %v", name, other)
		}
	}
}

// FuzzFilter checks that what the filter writes parses to the tags and parties that were decided on, with no verdict but the gateway's.
func FuzzFilter(f *testing.F) {
	for value := range cleanCases {
		f.Add(value, "<sip:b@h>", "P-Asserted-Identity: "+value, uint8(0))
		f.Add("<sip:a@h>;tag=1", value, "X: "+value, uint8(7))
	}
	f.Add(`"[V]" <sip:+14155550177@h>;tag=1`, `<sip:b@h>;a=";verstat=";tag=2;b=""`, "Privacy: id\r\nm: <sip:4155550177@h>", uint8(6))
	plan, err := sti.NewPlan("US")
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, from, to, lines string, choices uint8) {
		m := request(from, to, lines+"\r\n")
		if m == nil {
			return
		}
		customer, private := choices&1 != 0, choices&2 != 0
		screen := policy.Screen{Billing: customer, Caller: private, Mark: "[V]"}

		later := m.Clone()
		if !Apply(later, Rules{Screen: screen, ToCustomer: choices&4 != 0, PrivateNumber: "55550177"}).Malformed {
			again := reparse(t, later, m)
			again.Remove(message.Kinds(message.Identity, message.Route)) // these are written anew
			for _, h := range again.Headers {
				if HoldsVerstat(h.Value) || verdicts.Has(h.Kind) {
					t.Errorf("%s: %s went on", h.Name, h.Value)
				}
			}
		}

		sender := &policy.Trunk{Kind: map[bool]policy.Kind{true: policy.Customer, false: policy.Peer}[customer], Plan: plan}
		in := ReadInvite(m, sender)
		if in == nil {
			return
		}
		verdict := policy.Delivery{Verstat: "No-TN-Validation", FromVerstat: "No-TN-Validation", InFrom: true}
		out := reparse(t, in.Edited(Edit{Attempt: &policy.Attempt{Screen: screen, Delivery: verdict}, Host: "h"}), m)
		next := ReadInvite(out, sender)
		if next == nil {
			t.Fatalf("the next gateway refuses:\n%s", out.Bytes())
		}
		numbers := func(c *policy.Call) (all []sti.Number) {
			uris := []string{c.Target, c.To}
			if !private {
				uris = append(append(uris, c.From), c.Asserted...)
			}
			for _, uri := range uris {
				all = append(all, plan.Read(uri).Number)
			}
			return all
		}
		if decided, written := numbers(&in.Call), numbers(&next.Call); !slices.Equal(decided, written) {
			t.Errorf("the parties were %v, and are %v in:\n%s", decided, written, out.Bytes())
		}
	})
}

func reparse(t *testing.T, written, original *message.Message) *message.Message {
	t.Helper()
	again, fault := message.Parse(written.Bytes())
	if fault != nil && !strings.Contains(fault.Phrase, "Too Many") {
		t.Fatalf("%s:\n%s", fault.Phrase, written.Bytes())
	}
	if again.FromTag != original.FromTag || again.ToTag != original.ToTag || again.CallID != original.CallID {
		t.Errorf("another dialog is named in:\n%s", written.Bytes())
	}
	return again
}

func TestARandomIdentifierIsNoNumber(t *testing.T) {
	for text, number := range map[string]bool{"4f19305527481906": false, "a1b2c3455501123": false, "a12155550112f": true, "0011212155550112": true} {
		if holdsNumber(text) != number {
			t.Errorf("%s holds a number: want %v", text, number)
		}
	}
}
