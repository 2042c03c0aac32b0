package filter

import (
	"cmp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/message"
)

const maxDateError = time.Minute // RFC 8224 §6.2.1

// Edit is one attempt's changes to an Invite.
type Edit struct {
	*policy.Attempt
	Host     string // the gateway's, for URIs that it writes
	Verified string // see [VerifiedCaller]
}

// Edited returns the INVITE as the attempt's trunk gets it, but for its routing.
func (in *Invite) Edited(e Edit) *message.Message {
	m := in.Message.Clone()
	rules := Rules{
		Screen: e.Screen, FromCore: in.sender.Kind == policy.Core, PrivateNumber: e.Withheld, FromCaller: true, SenderUnaware: e.Restored,
		DropDiversion: e.DropDiversion, DropHistory: e.DropHistory, DropPriority: e.DropPriority,
	}
	rules.Identity = true // it is written anew
	Apply(m, rules)

	for _, diversion := range slices.Backward(e.Diversions) {
		m.Push(message.Diversion, "<"+message.WithNumber("", diversion.Number, e.Host)+">;reason="+diversion.Cause+";counter=1")
	}
	if e.DropPriority {
		m.Set(message.ResourcePriority, e.Priority...)
	}
	if to := withoutMark(in.to, e.Screen.Mark); e.To != "" {
		if to.URI = message.WithNumber(to.URI, e.To, e.Host); to.URI != in.to.URI {
			m.Set(message.To, to.String())
		}
	}
	in.presentCaller(m, e)
	if e.Restored || e.Private {
		requestPrivacy(m)
	}
	addProof(m, e.Attempt)
	for _, identity := range e.Identity {
		m.Add(message.Identity, identity)
	}
	if newShaken := e.To != "" || e.Emergency; e.Signed && (!m.Has(message.Date) || newShaken && !dateIsNow(m.Get(message.Date))) {
		m.Set(message.Date, dateNow())
	}
	return m
}

// presentCaller writes P-Asserted-Identity and From, with the verdict.
func (in *Invite) presentCaller(m *message.Message, e Edit) {
	from, asserted := in.from, in.assertedFor(e)
	if e.Screen.Caller {
		from, asserted = anonymous(from), nil
	}
	verdict := ""
	if e.Verstat != "" && (len(asserted) == 0 || e.InFrom) {
		verdict = e.FromVerstat
	}
	if from = e.present(from, e.Screen.Mark, e.FromMark, verdict); from != in.from {
		m.Set(message.From, from.String())
	}
	if e.Verified != "" {
		editAddresses(m, message.RemotePartyID, func(party message.Address) (message.Address, bool) {
			return party, isCaller(party, in.sender.Plan, e.Verified)
		}, never)
	}
	if e.Verstat == "" && !in.garbled && slices.Equal(asserted, in.asserted) {
		return
	}
	values := make([]string, len(asserted))
	for i, address := range asserted {
		values[i] = e.present(address, e.Screen.Mark, e.Mark, e.Verstat).String()
	}
	m.Set(message.AssertedIdentity, values...)
}

// present gives an address the verdict and the mark, either of which may be empty,
// in place of any trunkMark that it came with.
func (e Edit) present(address message.Address, trunkMark, mark, verdict string) message.Address {
	address = withoutMark(address, trunkMark)
	if (mark != "" || strings.HasPrefix(verdict, passed)) && address.Name != "" && showsOtherNumber(address.DisplayName(), e.Verified) {
		address.Name = ""
	}
	address = withMark(address, mark)
	address.URI = withVerstat(address.URI, verdict)
	return address
}

// assertedFor returns the P-Asserted-Identity values that an attempt leaves.
func (in *Invite) assertedFor(e Edit) []message.Address {
	var kept []message.Address
	for i, address := range in.asserted {
		if e.Asserted != nil && !e.Asserted[i] {
			continue
		}
		if e.Caller != "" && strings.ContainsAny(message.ParseURI(address.URI).User, "0123456789") {
			address.URI = message.WithNumber(address.URI, e.Caller, e.Host)
		}
		kept = append(kept, address)
	}
	if len(kept) > 0 || e.Caller == "" {
		return kept
	}
	made := message.Address{URI: message.WithNumber("", e.Caller, e.Host)}
	if e.CallerShown {
		made.Name = in.from.Name
	}
	if at := slices.IndexFunc(in.standIns, func(address message.Address) bool { return address.URI == e.StandIn }); at >= 0 {
		made.Name = cmp.Or(in.standIns[at].Name, made.Name)
	}
	return append(kept, made)
}

// addProof adds the headers that go with a verdict.
func addProof(m *message.Message, a *policy.Attempt) {
	for _, header := range [...]message.Header{
		{Kind: message.AttestationInfo, Value: a.Attest}, {Kind: message.OriginationID, Value: a.OrigID},
		{Kind: message.PriorityVerstat, Value: a.PriorityVerstat},
	} {
		if header.Value != "" {
			m.Add(header.Kind, header.Value)
		}
	}
}

// AnswerFrom returns From for the answer to an SBC's query. The SBC takes a
// verstat there for the gateway's word, so one that came with the query does not go back.
func (in *Invite) AnswerFrom(e Edit) string {
	if e.Verstat == "" {
		return in.Message.Get(message.From)
	}
	return e.present(in.from, in.sender.Mark, e.FromMark, e.FromVerstat).String()
}

// AnswerHeaders lists the headers that an SBC is to put into the call that it asked about.
func (in *Invite) AnswerHeaders(e Edit, private bool) []message.Header {
	var m message.Message
	for _, identity := range e.Identity {
		m.Add(message.Identity, identity)
	}
	asserted, verdict, mark := in.assertedFor(e), e.Verstat, e.Mark
	if len(asserted) == 0 && verdict != "" {
		asserted, verdict, mark = []message.Address{{Name: in.from.Name, URI: in.from.URI}}, e.FromVerstat, e.FromMark
	}
	for _, address := range asserted {
		m.Add(message.AssertedIdentity, e.present(address, in.sender.Mark, mark, verdict).String())
	}
	// RFC 3325 §7: without this, a caller that only From withheld would be shown.
	if len(asserted) > 0 && private && !withholdsID(in.Message) {
		m.Add(message.Privacy, "id")
	}
	addProof(&m, e.Attempt)
	if e.Signed {
		m.Add(message.Date, dateNow())
	}
	return m.Headers
}

func dateIsNow(text string) bool {
	date, err := time.Parse(message.DateFormat, text)
	return err == nil && time.Since(date).Abs() <= maxDateError
}

type date struct {
	second int64
	text   string
}

var latestDate atomic.Pointer[date]

func dateNow() string {
	now, known := time.Now(), latestDate.Load()
	if known == nil || known.second != now.Unix() {
		known = &date{now.Unix(), now.UTC().Format(message.DateFormat)}
		latestDate.Store(known)
	}
	return known.text
}
