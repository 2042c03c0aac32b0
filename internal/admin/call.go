package admin

import (
	"errors"
	"net/http"
	"slices"

	"github.com/stirgate/stirgate/internal/records"
)

// maxAttempts bounds a call's page, either side of the record asked for.
const maxAttempts = 16

type callView struct {
	frame
	Attempts []attempt
}

// attempt is one record of a call, made ready to be shown.
type attempt struct {
	records.Record
	Number        int
	Chains        []chain
	Messages      []rung
	Tokens        []tokenView
	Arrived, Left []headerLine
}

// headerLine is a header, and whether the message's other form lacks it.
type headerLine struct {
	Name, Value string
	Changed     bool
}

func (s *Server) callPage(w http.ResponseWriter, r *http.Request) {
	at, err := records.ParsePosition(r.FormValue("at"))
	if err != nil {
		s.refuse(w, http.StatusBadRequest, err)
		return
	}
	var call []records.Record
	err = s.browse(r, maxAttempts, func(b records.Browser) (err error) {
		call, err = b.Call(at)
		return err
	})
	switch {
	case errors.Is(err, records.ErrNoRecord), errors.Is(err, errNoRecords):
		s.refuse(w, http.StatusNotFound, err)
	case err != nil:
		s.refuse(w, http.StatusInternalServerError, err)
	default:
		page := callView{frame: s.frame("Call", "calls")}
		for i := range call {
			page.Attempts = append(page.Attempts, describeAttempt(&call[i], i+1))
		}
		s.render(w, http.StatusOK, "call.html", page)
	}
}

func describeAttempt(r *records.Record, number int) attempt {
	in, out := parseTokens(r.IdentityIn), parseTokens(r.IdentityOut)
	a := attempt{Record: *r, Number: number, Chains: drawChains(r, in, out), Messages: drawLadder(r), Tokens: describeTokens(r, in, out)}
	before, after := withIdentity(r.Before, r.IdentityIn), withIdentity(r.After, r.IdentityOut)
	if len(after) == 0 {
		a.Arrived = compare(before, before) // nothing left, so nothing was changed
		return a
	}
	a.Arrived, a.Left = compare(before, after), compare(after, before)
	return a
}

func withIdentity(headers [][2]string, identities []string) [][2]string {
	headers = slices.Clone(headers)
	for _, identity := range identities {
		headers = append(headers, [2]string{"Identity", identity})
	}
	return headers
}

func compare(headers, others [][2]string) (lines []headerLine) {
	present := map[[2]string]bool{}
	for _, header := range others {
		present[header] = true
	}
	for _, header := range headers {
		lines = append(lines, headerLine{header[0], header[1], !present[header]})
	}
	return lines
}
