package media

import (
	"cmp"
	"mime"
	"regexp"
	"strings"

	"github.com/stirgate/stirgate/sip/internal/message"
)

const sdpType = "application/sdp"

var (
	sdpPart         = regexp.MustCompile(`(?im)^content-type[ \t]*:[ \t]*application/sdp\b`)
	partLength      = regexp.MustCompile(`(?im)^content-length[ \t]*:.*\n`)
	relayedProtocol = regexp.MustCompile(`(?i)^(RTP/|UDP/TLS/RTP/|udptl$)`)
	headEnd         = regexp.MustCompile(`\n\r?\n`)
)

// HasSDP reports whether a message's body is, or holds, a session description.
func HasSDP(m *message.Message) bool {
	sdp, _ := description(m)
	return sdp != ""
}

// description returns a message's SDP, or nothing, and how to put another in its
// place. The other parts of a multipart body, such as a location, keep their bytes.
func description(m *message.Message) (sdp string, replace func(string)) {
	if len(m.Body) == 0 {
		return "", nil
	}
	contentType := strings.Join(m.Named("Content-Type", "c"), ",")
	if kind, _ := message.CutParams(contentType); strings.EqualFold(kind, sdpType) {
		return string(m.Body), func(sdp string) { m.Body = []byte(sdp) }
	}
	kind, params, err := mime.ParseMediaType(contentType)
	if err != nil || !strings.HasPrefix(kind, "multipart/") || params["boundary"] == "" {
		return "", nil
	}
	delimiter := "\n--" + params["boundary"]
	parts := strings.Split("\n"+string(m.Body), delimiter)
	for i, part := range parts {
		end := headEnd.FindStringIndex(part)
		if i == 0 || end == nil || !sdpPart.MatchString(part[:end[1]]) {
			continue
		}
		return strings.TrimRight(part[end[1]:], "\r\n") + "\r\n", func(sdp string) {
			parts[i] = partLength.ReplaceAllString(part[:end[1]], "") + sdp + "\r"
			m.Body = []byte(strings.Join(parts, delimiter)[1:])
		}
	}
	return "", nil
}

// Hide takes what names the sender's hosts out of a message's SDP. Unless that
// has been through an engine, its connection addresses go too, and so does its media.
// So do those of a stream that no engine relays, such as MSRP.
func Hide(m *message.Message, relayed bool, namesHost func(line string) bool) {
	sdp, replace := description(m)
	if sdp == "" {
		return
	}
	var kept strings.Builder
	direct := !relayed
	const nowhere = "IN IP4 0.0.0.0"
	for line := range strings.Lines(sdp) {
		line = strings.TrimRight(line, "\r\n")
		kind, value, _ := strings.Cut(line, "=")
		attribute, _, _ := strings.Cut(value, ":")
		switch fields := strings.Fields(value); {
		case kind == "o" && len(fields) == 6 && relayed:
			line = "o=- " + strings.Join(fields[1:], " ")
		case kind == "o" && len(fields) >= 3:
			line = "o=- " + fields[1] + " " + fields[2] + " " + nowhere
		case kind == "s":
			line = "s=-"
		case kind == "m":
			direct = !relayed || len(fields) < 3 || !relayedProtocol.MatchString(fields[2])
		case kind == "c" && direct:
			line = "c=" + nowhere
		case kind == "a" && attribute == "rtcp" && len(fields) > 0:
			line = "a=" + fields[0]
		case kind == "c", kind == "v", kind == "t", kind == "b", kind == "a" && (attribute == "fingerprint" || attribute == "crypto"):
		case kind != "a", attribute == "ssrc", attribute == "ssrc-group", attribute == "tool", namesHost(line):
			continue
		}
		kept.WriteString(line + "\r\n")
	}
	replace(cmp.Or(kept.String(), "\r\n")) // what was no SDP must not become no offer
}
