package gateway

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/admin"
	"github.com/stirgate/stirgate/internal/sshagent"
)

const (
	selfCheckInterval = time.Hour
	recheckInterval   = 30 * time.Second       // while there is a fault, so that its end is seen soon
	selfCheckPause    = 250 * time.Millisecond // lets a change settle, and a burst of them share one check
	selfCheckTime     = 20 * time.Second
	selfChecksAtOnce  = 4 // below the cap on fetches from one host
)

// selfCheck is what the gateway has found of its own signers.
type selfCheck struct {
	asked  chan struct{}
	faults atomic.Pointer[map[string][]string] // by signer
}

func (c *selfCheck) ask() {
	select {
	case c.asked <- struct{}{}:
	default:
	}
}

func (c *selfCheck) of(signer string) []string {
	if faults := c.faults.Load(); faults != nil {
		return (*faults)[signer]
	}
	return nil
}

// startSelfCheck waits for nothing.
func (g *Gateway) startSelfCheck(*assembly) error {
	ctx, cancel := context.WithCancel(context.Background())
	var working sync.WaitGroup
	working.Go(func() { g.checkSigners(ctx) })
	g.closers = append(g.closers, func() { cancel(); working.Wait() })
	return nil
}

func (g *Gateway) checkSigners(ctx context.Context) {
	var next, remindAt time.Time
	failing := 0 // agents
	ticker := time.NewTicker(selfCheckPause)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-g.store.Changes():
			next = time.Now().Add(selfCheckPause / 2)
		case <-g.selfCheck.asked:
			next = time.Time{}
		case now := <-ticker.C:
			a := g.current.Load().assembly
			if now.Before(next) && a.failingAgents() == failing {
				continue
			}
			remind := now.After(remindAt)
			if remind {
				remindAt = now.Add(selfCheckInterval)
			}
			if next = remindAt; !g.checkOnce(ctx, a, remind) {
				next = time.Now().Add(recheckInterval)
			}
			failing = a.failingAgents()
		}
	}
}

// checkOnce logs the faults that are new, or with remind all of them.
func (g *Gateway) checkOnce(ctx context.Context, a *assembly, remind bool) (good bool) {
	found, slots := make([][]error, len(a.keys)), make(chan struct{}, selfChecksAtOnce)
	var checks sync.WaitGroup
	for i, key := range a.keys {
		slots <- struct{}{}
		checks.Go(func() {
			defer func() { <-slots }()
			ctx, cancel := context.WithTimeout(ctx, selfCheckTime)
			defer cancel()
			found[i] = g.store.CheckKey(ctx, key, !a.settings.Signers[i].SkipX5UCheck)
		})
	}
	if checks.Wait(); ctx.Err() != nil {
		return false
	}
	faults := map[string][]string{}
	for i, signer := range a.settings.Signers {
		known := g.selfCheck.of(signer.Name)
		for _, fault := range found[i] {
			if faults[signer.Name] = append(faults[signer.Name], fault.Error()); remind || !slices.Contains(known, fault.Error()) {
				g.log.Warn().Str("signer", signer.Name).Msg("self-check: " + fault.Error())
			}
		}
		if len(found[i]) == 0 && len(known) > 0 {
			g.log.Info().Str("signer", signer.Name).Msg("self-check: the signer is good now")
		}
	}
	g.selfCheck.faults.Store(&faults)
	return len(faults) == 0
}

// agentFault says why the latest signature of a key in an agent failed.
func agentFault(key *certs.Key) error {
	if credential, err := key.Credential(time.Now()); err == nil {
		if agent, ok := credential.Signer().(*sshagent.Signer); ok {
			return agent.Fault()
		}
	}
	return nil
}

func (a *assembly) failingAgents() (count int) {
	for _, key := range a.keys {
		if key.External() && agentFault(key) != nil {
			count++
		}
	}
	return count
}

func (g *Gateway) signerStatus(a *assembly) (all []admin.Signer) {
	for _, signer := range a.settings.Signers {
		all = append(all, admin.Signer{
			Name: signer.Name, Faults: g.selfCheck.of(signer.Name), Automatic: signer.ACME != nil, RenewalFault: g.renewals.fault(signer.Name),
		})
	}
	return all
}
