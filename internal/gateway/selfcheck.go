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
	asked chan struct{}
	found atomic.Pointer[map[string]signerFindings] // by signer
}

type signerFindings struct{ faults, warnings []string }

func (c *selfCheck) ask() {
	select {
	case c.asked <- struct{}{}:
	default:
	}
}

func (c *selfCheck) of(signer string) signerFindings {
	if found := c.found.Load(); found != nil {
		return (*found)[signer]
	}
	return signerFindings{}
}

// startSelfCheck waits for nothing.
func (g *Gateway) startSelfCheck(*assembly) error {
	ctx, cancel := context.WithCancel(context.Background())
	var working sync.WaitGroup
	working.Go(func() { g.checkSigners(ctx) })
	working.Go(func() { g.probeAgents(ctx) })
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
			failing = a.failingAgents() // first, so that a change during the check brings another
			if next = remindAt; !g.checkOnce(ctx, a, remind) {
				next = time.Now().Add(recheckInterval)
			}
		}
	}
}

// checkOnce logs the findings that are new, or with remind all of them.
func (g *Gateway) checkOnce(ctx context.Context, a *assembly, remind bool) (good bool) {
	reports, slots := make([]certs.KeyReport, len(a.keys)), make(chan struct{}, selfChecksAtOnce)
	var checks sync.WaitGroup
	for i, key := range a.keys {
		slots <- struct{}{}
		checks.Go(func() {
			defer func() { <-slots }()
			ctx, cancel := context.WithTimeout(ctx, selfCheckTime)
			defer cancel()
			reports[i] = g.store.InspectKey(ctx, key, !a.settings.Signers[i].SkipX5UCheck)
		})
	}
	if checks.Wait(); ctx.Err() != nil {
		return false
	}
	all, good := map[string]signerFindings{}, true
	for i, signer := range a.settings.Signers {
		known, found := g.selfCheck.of(signer.Name), findingsOf(reports[i])
		for _, text := range slices.Concat(found.faults, found.warnings) {
			if remind || !slices.Contains(known.faults, text) && !slices.Contains(known.warnings, text) {
				g.log.Warn().Str("signer", signer.Name).Msg("self-check: " + text)
			}
		}
		if len(found.faults) == 0 && len(known.faults) > 0 {
			g.log.Info().Str("signer", signer.Name).Msg("self-check: the signer is good now")
		}
		all[signer.Name], good = found, good && len(found.faults) == 0
	}
	g.selfCheck.found.Store(&all)
	return good
}

func findingsOf(report certs.KeyReport) signerFindings {
	found := signerFindings{warnings: report.Warnings}
	for _, fault := range report.Faults {
		found.faults = append(found.faults, fault.Error())
	}
	if report.Unchecked != "" {
		found.warnings = append(found.warnings, report.Unchecked)
	}
	return found
}

// probeAgents finds an agent's end, and its return, with no call.
func (g *Gateway) probeAgents(ctx context.Context) {
	ticker := time.NewTicker(selfCheckPause)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			for _, agent := range g.current.Load().agents() {
				agent.Probe()
			}
		}
	}
}

// agents returns those of the signers that have a valid certificate.
func (a *assembly) agents() (all []*sshagent.Signer) {
	for _, key := range a.keys {
		if !key.External() {
			continue
		}
		if credential, err := key.Credential(time.Now()); err == nil {
			if agent, ok := credential.Signer().(*sshagent.Signer); ok {
				all = append(all, agent)
			}
		}
	}
	return all
}

func (a *assembly) failingAgents() (count int) {
	for _, agent := range a.agents() {
		if agent.Fault() != nil {
			count++
		}
	}
	return count
}

func (g *Gateway) signerStatus(a *assembly) (all []admin.Signer) {
	for _, signer := range a.settings.Signers {
		found := g.selfCheck.of(signer.Name)
		all = append(all, admin.Signer{
			Name: signer.Name, Faults: found.faults, Warnings: found.warnings, Automatic: signer.ACME != nil, RenewalFault: g.renewals.fault(signer.Name),
		})
	}
	return all
}
