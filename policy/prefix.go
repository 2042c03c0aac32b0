package policy

import (
	"net/url"
	"strings"

	"github.com/stirgate/stirgate/policy/internal/uritext"
)

// withoutPrefix cuts the longest of the trunk's prefixes that leaves a number.
// It cuts nothing after a "+", nor from an emergency number: 9 must not turn 911 into 11.
func (t *Trunk) withoutPrefix(uri string) string {
	if len(t.StripPrefixes) == 0 || t.Plan.Read(uri).Emergency {
		return uri
	}
	user, _ := uritext.UserAndHost(uri)
	user, err := url.PathUnescape(user)
	if err != nil || strings.HasPrefix(user, "+") {
		return uri
	}
	stripped, cut := uri, 0
	for _, prefix := range t.StripPrefixes {
		if rest, found := strings.CutPrefix(user, prefix); found && len(prefix) > cut {
			if shorter := uritext.WithUser(uri, rest); strings.Trim(rest, "0123456789+-.()") == "" && t.Plan.ReadTarget(shorter).Number != "" {
				stripped, cut = shorter, len(prefix)
			}
		}
	}
	return stripped
}

// stripPrefix has the rest of policy see the call as if it were dialled with no prefix.
func (r *request) stripPrefix() {
	target, to := r.from.withoutPrefix(r.call.Target), r.from.withoutPrefix(r.call.To)
	if r.stripped, r.toStripped = target != r.call.Target, to != r.call.To; r.stripped || r.toStripped {
		call := *r.call
		call.Target, call.To = target, to
		r.call = &call
	}
}

// calledNumbers returns what the next trunk gets in the Request-URI and in To.
// Either is empty if it stays as it came, as on an emergency call but for the prefixes.
func (r *request) calledNumbers(l *leg, next *Trunk) (target, to string) {
	switch dialled, _ := uritext.UserAndHost(r.call.Target); {
	case !r.isEmergency(l) || l.origin != nil:
		target = next.write(l.target.Number)
	case (r.stripped || next.AddPrefix != "") && r.dialled.Number != "" && !isURN(string(r.dialled.Number)):
		target = dialled
	}
	if target != "" && !isURN(target) {
		target = next.AddPrefix + target
	}
	switch {
	case !r.emergency && l.dest != "":
		to = next.write(l.dest)
	case r.toStripped && r.emergency:
		to, _ = uritext.UserAndHost(r.call.To)
	case r.toStripped:
		to = next.write(r.to.Number)
	}
	return target, to
}

func isURN(number string) bool { return strings.HasPrefix(number, "urn:") }
