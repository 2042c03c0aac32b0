package api

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/stirgate/stirgate/internal/records"
)

// The limits of a request.
const (
	maxBodySize    = 1 << 20
	maxListSize    = 64 << 20
	maxListEntries = 1_000_000
	maxNoteSize    = 200
	defaultPage    = 100
	maxPage        = 10_000
)

// A request has its parameters checked.
type request struct {
	*http.Request
	query  url.Values
	source string // for the history
	dryRun bool
	limit  int
	status int // of the answer
}

// readRequest refuses an unknown parameter, since a mistyped dry_run would else write.
func readRequest(r *http.Request, parameters []string) (*request, error) {
	// No parameter holds a space, and numbers and time zones hold a "+".
	query, err := url.ParseQuery(strings.ReplaceAll(r.URL.RawQuery, "+", "%2B"))
	if err != nil {
		return nil, Refuse(http.StatusBadRequest, "the query cannot be read: %v", err)
	}
	for name, values := range query {
		switch {
		case !slices.Contains(parameters, name):
			return nil, Refuse(http.StatusBadRequest, "unknown parameter %.100q; this request takes %s", name, cmp.Or(strings.Join(parameters, ", "), "none"))
		case len(values) > 1:
			return nil, Refuse(http.StatusBadRequest, "the parameter %s is given twice; keep one", name)
		case values[0] == "" && name != "dry_run" && name != "after":
			return nil, Refuse(http.StatusBadRequest, "the parameter %s is empty; give a value or remove it", name)
		}
	}
	read := &request{Request: r, query: query, limit: defaultPage, status: http.StatusOK}
	if text := query.Get("dry_run"); query.Has("dry_run") {
		if read.dryRun, err = strconv.ParseBool(cmp.Or(text, "true")); err != nil {
			return nil, Refuse(http.StatusBadRequest, "dry_run: %.100q is neither true nor false; write one of those", text)
		}
	}
	if text := query.Get("limit"); text != "" {
		if read.limit, err = strconv.Atoi(text); err != nil || read.limit < 1 || read.limit > maxPage {
			return nil, Refuse(http.StatusBadRequest, "limit: %.100q is not allowed; write a whole number from 1 to %d", text, maxPage)
		}
	}
	read.source, err = sourceOf(r)
	return read, err
}

func sourceOf(r *http.Request) (string, error) {
	source := "control socket"
	if peer, err := netip.ParseAddrPort(r.RemoteAddr); err == nil {
		source = "API from " + peer.Addr().Unmap().String()
	}
	switch note := r.Header.Get(NoteHeader); {
	case len(note) > maxNoteSize || !utf8.ValidString(note):
		return "", Refuse(http.StatusBadRequest, "%s may have %d bytes of UTF-8", NoteHeader, maxNoteSize)
	case note != "":
		source += " (" + records.Printable(note) + ")"
	}
	return source, nil
}

func (r *request) body(limit int64) ([]byte, error) {
	tooLarge := Refuse(http.StatusRequestEntityTooLarge, "the body is larger than %d MiB; send numbers in several lists to %snumbers", limit>>20, Prefix)
	if r.ContentLength > limit {
		return nil, tooLarge
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, limit+1))
	if err != nil {
		return nil, Refuse(http.StatusBadRequest, "the body did not arrive whole: %v", err)
	}
	if int64(len(body)) > limit {
		return nil, tooLarge
	}
	return bytes.TrimPrefix(body, []byte("\uFEFF")), nil
}
