package records

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// SearchPath is where a node's admin listener takes the searches of the others.
// The answer is one record a line, and last a line that begins with doneMark.
// Before the first record from each trunk comes a line that begins with trunkMark.
const SearchPath = "/api/v1/records/search"

const (
	doneMark     = `{"done":`
	trunkMark    = `{"trunk":`
	maxQuerySize = 64 << 10

	// A node that is searching sends an empty line each second.
	heartbeat   = time.Second
	silenceTime = 5 * time.Second
	stallTime   = 10 * time.Minute // for an asker to take more, as through a pager
)

var errSilent = fmt.Errorf("nothing came for %s", silenceTime)

type remoteSearch struct {
	Query  Query    `json:"query"`
	Except []string `json:"except"` // by folderID
}

type remoteTrunk struct {
	Name string `json:"trunk"`
	Trunk
}

type remoteResult struct {
	Done    Coverage `json:"done"`
	Repeats bool     `json:"repeats,omitempty"`
}

// ServeSearch answers another node's search of dir. It checks no credentials.
// Only as many searches run at once as turns has room for.
func ServeSearch(w http.ResponseWriter, r *http.Request, node, dir string, trunks map[string]Trunk, turns chan struct{}) {
	var asked remoteSearch
	body := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxQuerySize))
	body.DisallowUnknownFields() // a condition that this node would overlook
	if err := body.Decode(&asked); err != nil {
		http.Error(w, "the search cannot be read: "+err.Error(), http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	result, connection := remoteResult{}, http.NewResponseController(w)
	_ = connection.SetReadDeadline(time.Time{}) // its passing would cancel the request
	var beaten time.Time
	beat := func(_, _ int64) {
		if time.Since(beaten) >= heartbeat/2 {
			beaten = time.Now()
			_ = connection.SetWriteDeadline(beaten.Add(stallTime))
			_, _ = io.WriteString(w, "\n") // a lost asker cancels the context
			_ = connection.Flush()
		}
	}
	defer func() { _ = json.NewEncoder(w).Encode(result) }()
	for _, id := range asked.Except {
		result.Repeats = result.Repeats || id == folderID(node, dir)
	}
	if dir == "" {
		result.Done.Error = "it keeps no call records"
	}
	if dir == "" || result.Repeats {
		return
	}
	for waiting := true; waiting; beat(0, 0) {
		select {
		case turns <- struct{}{}:
			waiting = false
		case <-time.After(heartbeat):
		case <-r.Context().Done():
			return
		}
	}
	defer func() { <-turns }()
	var err error
	described := map[string]bool{}
	result.Done, err = searchFolder(r.Context(), Search{Query: asked.Query, Progress: beat, Found: func(s *Summary, line []byte) error {
		if trunk, known := trunks[s.FromTrunk]; known && !described[s.FromTrunk] {
			described[s.FromTrunk] = true
			_ = json.NewEncoder(w).Encode(remoteTrunk{s.FromTrunk, trunk}) // the next write fails too
		}
		_, err := fmt.Fprintf(w, "%s\n", line)
		return err
	}}, node, dir)
	if err != nil {
		result.Done.Error = err.Error()
	}
}

// ask runs a search on another node.
func (c Cluster) ask(ctx context.Context, search Search, url string) Coverage {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(silenceTime, func() { cancel(errSilent) })
	defer silence.Stop()
	result, err := c.exchange(ctx, search, url, silence)
	if err != nil {
		result.Done.Error = cmp.Or(context.Cause(ctx), err).Error()
	}
	result.Done.Source, result.Done.repeats = url, result.Repeats
	return result.Done
}

func (c Cluster) exchange(ctx context.Context, search Search, url string, silence *time.Timer) (result remoteResult, err error) {
	asked := remoteSearch{Query: search.Query}
	for _, dir := range c.Dirs {
		asked.Except = append(asked.Except, folderID(c.Node, dir))
	}
	body, err := json.Marshal(asked)
	if err != nil {
		return result, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimSuffix(url, "/")+SearchPath, bytes.NewReader(body))
	if err != nil {
		return result, err
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	// A transport alone follows no redirect, which would take the token elsewhere.
	response, err := (&http.Transport{TLSClientConfig: c.TLS, DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return result, err
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusOK:
	case http.StatusUnauthorized:
		return result, errors.New("it refused the token; give every node the same admin.api_token")
	case http.StatusNotFound:
		return result, errors.New("it takes no searches; set its admin.api_token, or upgrade it")
	default:
		return result, fmt.Errorf("it gave HTTP status %d", response.StatusCode)
	}
	return readMatches(bufio.NewReaderSize(response.Body, blockSize), search, silence)
}

func readMatches(reader *bufio.Reader, search Search, silence *time.Timer) (result remoteResult, err error) {
	sieve, trunks := newSieve(search.Query), map[string]Trunk{}
	for {
		silence.Reset(silenceTime)
		line, _, err := readLine(reader)
		silence.Stop() // waiting for our own reader is no fault of the node's
		if err != nil {
			return result, fmt.Errorf("its answer was cut short: %w", err)
		}
		if line = trim(line); bytes.HasPrefix(line, []byte(doneMark)) {
			err = json.Unmarshal(line, &result)
			result.Done.Skipped.add(sieve.skipped)
			return result, err
		}
		if bytes.HasPrefix(line, []byte(trunkMark)) {
			var described remoteTrunk
			if err := json.Unmarshal(line, &described); err != nil {
				return result, fmt.Errorf("its answer cannot be read: %w", err)
			}
			trunks[described.Name] = described.Trunk
		} else if summary := sieve.match(line); summary != nil {
			summary.Upstream = new(trunks[summary.FromTrunk])
			if err := search.Found(summary, line); err != nil {
				return result, err
			}
		}
	}
}
