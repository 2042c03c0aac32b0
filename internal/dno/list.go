// Package dno keeps a do-not-originate list that is published at a URL.
package dno

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/stirgate/stirgate/policy"
)

const (
	maxSize      = 256 << 20
	fetchTimeout = 2 * time.Minute
	maxRedirects = 5
	retryDelay   = time.Minute

	// header is the first line of the last good copy. The rest is the list as it was served.
	header = "stirgate do-not-originate list, format 1\n"
)

// Options say where a list comes from.
type Options struct {
	URL, Token string
	Country    string // whose dial plan Read uses
	Refresh    time.Duration
	Dir        string // for the last good copy
	Transport  http.RoundTripper

	// Read fails unless it can read every row.
	Read func(data []byte) ([]policy.Range, error)
}

// List is the numbers in force, and what is known of their source.
type List struct {
	Numbers policy.NumberList
	options Options

	mu      sync.Mutex
	state   State
	sum     [sha256.Size]byte
	due     time.Time
	running bool
}

// State is how current a list is.
type State struct {
	Name    string // the URL, without its credentials and query
	Entries int
	Fetched time.Time // zero if there is no copy
	Fault   string    // of the latest try
}

// Open puts the last good copy in force, if there is one. It fetches and writes nothing.
func Open(options Options) *List {
	l := &List{options: options, state: State{Name: redacted(options.URL)}}
	data, err := os.ReadFile(l.path())
	info, statErr := os.Stat(l.path())
	data, known := bytes.CutPrefix(data, []byte(header))
	switch err = errors.Join(err, statErr); {
	case errors.Is(err, fs.ErrNotExist):
		return l
	case err == nil && !known:
		err = errors.New("it is damaged, or from a later stirgate")
	case err == nil:
		err = l.adopt(data, info.ModTime())
	}
	if err != nil {
		l.state.Fault = fmt.Sprintf("its copy %s cannot be used: %v", l.path(), err)
	}
	return l
}

func redacted(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return "(a bad URL)"
	}
	return u.Scheme + "://" + u.Host + u.EscapedPath()
}

func (l *List) path() string {
	sum := sha256.Sum256([]byte(l.options.Country + " " + l.options.URL))
	return filepath.Join(l.options.Dir, fmt.Sprintf("%x", sum[:16]))
}

func (l *List) adopt(data []byte, fetched time.Time) error {
	entries, sum := l.State().Entries, sha256.Sum256(data)
	if sum != l.sum {
		ranges, err := l.options.Read(data)
		if err != nil {
			return err
		}
		if entries = len(ranges); entries == 0 {
			return errors.New("it holds no numbers")
		}
		l.Numbers.Set(ranges)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sum, l.state.Entries, l.state.Fetched, l.due = sum, entries, fetched, fetched.Add(l.options.Refresh)
	return nil
}

// State returns the state now.
func (l *List) State() State {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.state
}

// Due reports whether the list is to be refreshed. If so, the caller must call Refresh.
func (l *List) Due(now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	due := !l.running && !now.Before(l.due)
	l.running = l.running || due
	return due
}

// Refresh fetches the list. One that cannot be read whole leaves the last good one in force.
func (l *List) Refresh(ctx context.Context) error {
	data, err := l.fetch(ctx)
	if err == nil {
		err = l.adopt(data, time.Now())
	}
	if err == nil {
		if err = l.save(data); err != nil {
			err = fmt.Errorf("it is in force, but no copy could be kept: %w", err)
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.running, l.state.Fault = false, ""; err != nil {
		l.state.Fault, l.due = err.Error(), time.Now().Add(min(retryDelay, l.options.Refresh))
	}
	return err
}

func (l *List) fetch(ctx context.Context) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, l.options.URL, nil)
	if err != nil {
		return nil, errors.New("its URL cannot be used")
	}
	if l.options.Token != "" {
		request.Header.Set("Authorization", "Bearer "+l.options.Token)
	}
	client := http.Client{Transport: l.options.Transport, Timeout: fetchTimeout, CheckRedirect: func(next *http.Request, earlier []*http.Request) error {
		if len(earlier) > maxRedirects || next.URL.Scheme != request.URL.Scheme || next.URL.Host != request.URL.Host {
			return fmt.Errorf("it redirects to %s; if that is right, give that URL", redacted(next.URL.String()))
		}
		return nil
	}}
	response, err := client.Do(request)
	if failure := new(url.Error); errors.As(err, &failure) {
		return nil, failure.Err // the rest would show the URL's credentials
	} else if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered %d", response.StatusCode)
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, maxSize+1))
	if len(data) > maxSize {
		err = fmt.Errorf("it is over %d MiB", maxSize>>20)
	}
	return data, err
}

func (l *List) save(data []byte) error {
	if err := os.MkdirAll(l.options.Dir, 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(l.options.Dir, "new-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = io.Copy(file, io.MultiReader(bytes.NewReader([]byte(header)), bytes.NewReader(data)))
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), l.path())
}
