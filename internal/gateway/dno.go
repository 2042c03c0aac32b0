package gateway

import (
	"context"
	"crypto/tls"
	"net/http"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/admin"
	"github.com/stirgate/stirgate/internal/dno"
	"github.com/stirgate/stirgate/policy"
)

// fetchedLists is an assembly's do-not-originate lists that come from URLs. Trunks that name one share it.
type fetchedLists struct {
	mu    sync.Mutex
	byKey map[[3]string]*dno.List
	lists []*dno.List
}

func (f *fetchedLists) all() []*dno.List {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.lists)
}

// fetchedList returns nil for a trunk that names no URL.
func (a *assembly) fetchedList(t *config.Trunk) *policy.NumberList {
	source, f := t.Treatment.DoNotOriginateURL, &a.fetched
	if source == nil {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	key := [3]string{source.URL, source.Token.Reveal(), t.Country}
	if f.byKey[key] == nil {
		if f.byKey == nil {
			f.byKey = map[[3]string]*dno.List{}
		}
		f.byKey[key] = dno.Open(dno.Options{
			URL: key[0], Token: key[1], Country: key[2], Refresh: source.Refresh, Dir: filepath.Join(a.settings.StateDir, "do-not-originate"),
			Transport: &http.Transport{
				Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, TLSClientConfig: &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: a.sipRoots},
			},
			Read: func(data []byte) (ranges []policy.Range, err error) {
				err = a.settings.ReadDoNotOriginate(data, key[2], func(r config.Range) { ranges = append(ranges, policy.Range(r)) })
				return ranges, err
			},
		})
		f.lists = append(f.lists, f.byKey[key])
	}
	return &f.byKey[key].Numbers
}

// startLists refreshes the lists in force as each falls due. No call, start or reload waits for that.
func (g *Gateway) startLists(*assembly) error {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			for _, list := range g.current.Load().fetched.all() {
				if list.Due(time.Now()) {
					running.Go(func() { g.refreshList(ctx, list) })
				}
			}
			select {
			case <-ctx.Done():
			case <-time.After(time.Second):
			}
		}
	})
	g.closers = append(g.closers, running.Wait, stop)
	return nil
}

func (g *Gateway) refreshList(ctx context.Context, list *dno.List) {
	before := list.State()
	err := list.Refresh(ctx)
	switch after := list.State(); {
	case ctx.Err() != nil:
	case err != nil && after.Fault != before.Fault:
		g.log.Warn().Str("list", after.Name).Int("entries", after.Entries).Str("error", oneLine(err)).
			Msg("a do-not-originate list could not be refreshed; any last good copy stays in force")
	case err == nil && (after.Entries != before.Entries || before.Fault != ""):
		g.log.Info().Str("list", after.Name).Int("entries", after.Entries).Int("before", before.Entries).Msg("a do-not-originate list was refreshed")
	}
}

func (a *assembly) listStatus() (lists []admin.FetchedList) {
	for _, list := range a.fetched.all() {
		if state := list.State(); !slices.ContainsFunc(lists, func(l admin.FetchedList) bool { return l.Name == state.Name && (l.Fault != "" || state.Fault == "") }) {
			lists = append(slices.DeleteFunc(lists, func(l admin.FetchedList) bool { return l.Name == state.Name }), admin.FetchedList(state))
		}
	}
	return lists
}
