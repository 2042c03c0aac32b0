//go:build interop

package interop

import (
	"regexp"

	"github.com/stirgate/stirgate/test/harness"
)

// account is what a phone is told about itself and the gateway.
type account struct {
	name      string // of its trunk, and its digest username
	number    string
	password  string // with none, it does not register
	hertz     int    // the tone that it plays
	gateway   string
	transport string
	site      site
}

// uri is how this account dials a number.
func (a account) uri(number string) string {
	return "sip:" + number + "@" + a.gateway
}

// toneFile is within the lab's folder, where the phones run.
func (a account) toneFile() string { return a.name + "/tone.wav" }

// dialect is a phone's commands, and patterns for what it prints.
type dialect struct {
	dial, answer, hold, resume, transfer, redirect, hangUp string

	incoming, ringing, established, holding, held, ended string
}

// softphone is a running baresip or Linphone.
type softphone struct {
	*harness.Console
	account
	dialect
	recordings string // a pattern for the files of what it hears
	read       int    // how much of its output is past
}

// forget makes await overlook all that the phone has printed so far.
func (p *softphone) forget() { p.read = len(p.Output()) }

// await waits until the phone prints a pattern, and returns the match and its groups.
func (p *softphone) await(pattern string) (match []string) {
	expression := regexp.MustCompile(pattern)
	p.Await("printing "+pattern, func() bool {
		match = expression.FindStringSubmatch(p.Output()[p.read:])
		return match != nil
	})
	return match
}

// hears waits until the other's tone arrives.
func (p *softphone) hears(other *softphone) {
	p.Await("hearing "+other.name, listen(p.recordings, other.hertz))
}
