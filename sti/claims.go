package sti

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stirgate/stirgate/sti/internal/strictjson"
)

const (
	psapCallback = "psap-callback"
	latestIssue  = 253402300799 // the end of the year 9999; keeps sums of times from overflowing
	maxClaimSize = 32           // digits in one number
)

// readClaims reads the claims of t's type. Others are allowed: Rich Call Data
// may ride in any PASSporT.
func (t *Token) readClaims(payload strictjson.Value, depth int) {
	t.readOrig(payload.Get("orig"))
	t.readDest(payload.Get("dest"))
	t.readIssuedAt(payload.Get("iat"))
	switch t.Type {
	case TypeShaken:
		t.readAttestation(payload.Get("attest"), payload.Get("origid"))
	case TypeDiv:
		t.readDiv(payload.Get("div"))
		// RFC 8946 §3 bans opt here; its drafts had it inside the div claim.
		if payload.Get("opt").Kind() != strictjson.Absent || payload.Get("div").Get("opt").Kind() != strictjson.Absent {
			t.note(fail(Malformed, "the div token has an opt claim, which only div-o may have"))
		}
	case TypeDivO:
		t.readDiv(payload.Get("div"))
		t.readInner(payload.Get("opt"), depth)
	case TypeRPH:
		t.readPriority(payload.Get("rph"), payload.Get("sph"))
	}
}

func (t *Token) badClaim(name string, claim strictjson.Value, wanted string) {
	if claim.Kind() == strictjson.Absent {
		t.note(fail(Malformed, "the token has no %s claim", name))
		return
	}
	// The sentence stays on one line, and JSON stays free of backslashes.
	text := strings.Join(strings.Fields(claim.Text()), " ")
	if claim.Kind() == strictjson.String {
		text = strconv.Quote(claim.Text())
	}
	t.note(fail(Malformed, "the token's %s claim is %.80s, not %s", name, text, wanted))
}

// claimedNumber reads a tn. It is E.164 already, so no dial plan applies.
func claimedNumber(tn strictjson.Value) Number {
	text := tn.AsString()
	if len(text) > maxClaimSize {
		return ""
	}
	digits, _ := readDigits(text)
	if digits == "" && strings.Trim(text, "0123456789*#") == "" {
		return Number(text) // RFC 8224 §8.3 keeps these; no party has them
	}
	return Number(digits)
}

func (t *Token) readOrig(orig strictjson.Value) {
	t.Orig = claimedNumber(orig.Get("tn"))
	// RFC 8225 §5.2.1 allows a URI, but a call is verified by its number.
	ofCall := t.Type == TypeShaken || t.Type == TypeDiv || t.Type == TypeRPH
	if t.Orig == "" && (ofCall || orig.Get("uri").AsString() == "") {
		t.badClaim("orig", orig, `{"tn":"NUMBER"}`)
	}
}

func (t *Token) readDiv(div strictjson.Value) {
	if t.Div = claimedNumber(div.Get("tn")); t.Div == "" {
		t.Div = readURN(div.Get("uri").AsString())
	}
	if t.Div == "" {
		t.badClaim("div", div, `{"tn":"NUMBER"}`)
	}
}

func (t *Token) readDest(dest strictjson.Value) {
	numbers, count, sound := t.oneDest[:0], 0, true
	for tn := range dest.Get("tn").Each() {
		n := claimedNumber(tn)
		numbers, count, sound = append(numbers, n), count+1, sound && n != ""
	}
	for uri := range dest.Get("uri").Each() {
		count, sound = count+1, sound && uri.AsString() != ""
		if urn := readURN(uri.AsString()); urn != "" {
			numbers = append(numbers, urn)
		} else if t.DestURI == "" {
			t.DestURI = uri.AsString()
		}
	}
	switch {
	case count == 0 || !sound:
		t.badClaim("dest", dest, `{"tn":["NUMBER"]}`)
	case count > maxDestinations:
		t.note(fail(Malformed, "the token names %d destinations, and the limit is %d", count, maxDestinations))
	default:
		t.Dest, t.destRead = numbers, true
	}
}

// readIssuedAt takes an integer (RFC 8225 §9) or, as the RFC's own example has
// it, a string of digits. An absurd time is well formed, and will be stale.
func (t *Token) readIssuedAt(iat strictjson.Value) {
	digits := iat.Text()
	if iat.Kind() == strictjson.Number {
		digits = strings.TrimPrefix(digits, "-")
	}
	if digits == "" || !allDigits(digits) {
		t.badClaim("iat", iat, "a whole number of seconds")
		return
	}
	seconds, _ := strconv.ParseInt(iat.Text(), 10, 64) // out of range gives the nearest value
	t.IssuedAt = time.Unix(min(max(seconds, 0), latestIssue), 0)
}

func (t *Token) readAttestation(attest, origID strictjson.Value) {
	if level := Attest(attest.AsString()); level == AttestA || level == AttestB || level == AttestC {
		t.Attest = level
	} else {
		t.badClaim("attest", attest, "A, B or C")
	}
	if t.OrigID = origID.AsString(); t.OrigID == "" {
		t.badClaim("origid", origID, "an identifier")
	}
}

func (t *Token) readInner(opt strictjson.Value, depth int) {
	switch {
	case opt.AsString() == "":
		t.badClaim("opt", opt, "a PASSporT")
	case depth == maxNesting:
		t.note(fail(Malformed, "tokens are nested more than %d deep", maxNesting))
	default:
		t.Inner = &Token{Raw: opt.Text()}
		t.Inner.read(opt.Text(), &parameters{}, depth+1)
	}
}

func (t *Token) readPriority(rph, sph strictjson.Value) {
	for value := range rph.Get("auth").Each() {
		t.Priority = append(t.Priority, value.AsString())
	}
	if len(t.Priority) == 0 || slices.ContainsFunc(t.Priority, notPriorityValue) {
		t.Priority = nil
		t.badClaim("rph", rph, `{"auth":["NAMESPACE.PRIORITY"]}`)
	}
	if sph.Kind() == strictjson.Absent {
		return
	}
	// RFC 9027 §4: sph has one value, and goes only with esnet.
	if t.Callback = sph.AsString() == psapCallback; !t.Callback {
		t.badClaim("sph", sph, psapCallback)
	} else if !inNamespace(t.Priority, "esnet.") {
		t.note(fail(Malformed, "the token has an sph claim, but no esnet value in rph"))
	}
}

// claim looks a claim up for a certificate's constraints. Hardly any
// certificate has them, so the payload is read again rather than kept.
func (t *Token) claim(name string) (value string, present bool) {
	var document strictjson.Document
	payload, _ := document.Parse(t.payload) // on an error every claim is absent
	claim := payload.Get(name)
	return claim.Text(), claim.Kind() != strictjson.Absent
}
