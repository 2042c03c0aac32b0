package records

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

// Cluster is all the places that hold records.
type Cluster struct {
	Node string   // this node's name
	Dirs []string // folders on this machine

	URLs  []string // the nodes' admin listeners; this node's may be among them
	Token string
	TLS   *tls.Config // may be nil
}

// Coverage is how the search of one folder or node went.
type Coverage struct {
	Source string    `json:"source"` // the folder or the URL
	Node   string    `json:"node,omitempty"`
	Oldest time.Time `json:"oldest,omitzero"` // when its oldest file was begun
	Error  string    `json:"error,omitempty"` // why it gave no answer, or only part of one

	Skipped Skipped `json:"skipped,omitzero"`

	repeats bool // it is a node whose folder was read directly
}

// Gap says why records of a period that begins at since may be missing, or is empty.
func (c Coverage) Gap(since time.Time) string {
	switch {
	case c.Error != "":
		return c.Source + " did not answer: " + c.Error
	case !since.IsZero() && c.Oldest.After(since):
		return "the records of " + c.Source + " begin at " + c.Oldest.UTC().Format(time.DateTime) + " UTC"
	}
	return ""
}

// folderID tells a node that the asker has read its folder already.
func folderID(node, dir string) string {
	host, _ := os.Hostname() // the node's name and the path still tell most apart
	dir, _ = filepath.Abs(dir)
	sum := sha256.Sum256([]byte(host + "\n" + node + "\n" + dir))
	return hex.EncodeToString(sum[:12])
}

func searchFolder(ctx context.Context, search Search, node, dir string) (Coverage, error) {
	coverage := Coverage{Source: dir, Node: node}
	if files, _ := list(dir); len(files) > 0 { // Run reports a failure
		// A file is begun just after the time of its first call.
		if begun := files[0].begun; !begun.IsZero() {
			coverage.Oldest = begun.Add(-time.Second).Truncate(time.Second)
		}
	}
	var err error
	coverage.Skipped, err = search.Run(ctx, dir)
	return coverage, err
}

type match struct {
	summary *Summary
	line    []byte
}

// Search runs a search everywhere at once, and merges the matches by time. A
// node that fails is named in the result. A folder that fails is an error, but
// one that does not exist is not if there are nodes to ask.
func (c Cluster) Search(ctx context.Context, search Search) ([]Coverage, error) {
	if len(c.Dirs) == 1 && len(c.URLs) == 0 {
		coverage, err := searchFolder(ctx, search, c.Node, c.Dirs[0])
		return []Coverage{coverage}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	sources := slices.Concat(c.Dirs, c.URLs)
	coverage, failures, streams := make([]Coverage, len(sources)), make([]error, len(sources)), make([]chan match, len(sources))
	var workers sync.WaitGroup
	for i, source := range sources {
		streams[i] = make(chan match, 64)
		part := Search{Query: search.Query, Found: func(s *Summary, line []byte) error {
			select {
			case streams[i] <- match{s, bytes.Clone(line)}:
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		}}
		workers.Go(func() {
			defer close(streams[i])
			if i >= len(c.Dirs) {
				coverage[i] = c.ask(ctx, part, source)
			} else if coverage[i], failures[i] = searchFolder(ctx, part, c.Node, source); len(c.URLs) > 0 && errors.Is(failures[i], fs.ErrNotExist) {
				coverage[i].repeats, failures[i] = true, nil
			}
		})
	}
	damaged, err := merge(streams, search.Found)
	if err == nil {
		err = ctx.Err()
	}
	cancel()
	if workers.Wait(); err == nil {
		err = errors.Join(failures...)
	}
	for i, count := range damaged {
		coverage[i].Skipped.Damaged += count
	}
	return slices.DeleteFunc(coverage, func(c Coverage) bool { return c.repeats }), err
}

// merge hands on the earliest of the streams' next matches, until none is left.
func merge(streams []chan match, found func(*Summary, []byte) error) (damaged []int, err error) {
	damaged = make([]int, len(streams))
	heads := make([]match, len(streams))
	for i, stream := range streams {
		heads[i] = <-stream
	}
	for {
		first := -1
		for i, head := range heads {
			if head.summary != nil && (first < 0 || head.summary.Time.Before(heads[first].summary.Time)) {
				first = i
			}
		}
		if first < 0 {
			return damaged, nil
		}
		if err := found(heads[first].summary, heads[first].line); errors.Is(err, ErrDamaged) {
			damaged[first]++
		} else if err != nil {
			return damaged, err
		}
		heads[first] = <-streams[first]
	}
}

// AllSkipped adds up what could not be read.
func AllSkipped(coverage []Coverage) (sum Skipped) {
	for _, c := range coverage {
		sum.add(c.Skipped)
	}
	return sum
}
