package main

import (
	"slices"
	"strings"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/explain"
	"github.com/stirgate/stirgate/internal/gateway"
	"github.com/stirgate/stirgate/policy"
)

// rehearse has each call decided as one from the trunk that --trunk names.
func (v *verification) rehearse(settings *config.Settings) error {
	options, err := gateway.EngineOptions(settings)
	var names []string
	for _, trunk := range options.Trunks {
		names = append(names, trunk.Name)
	}
	at := slices.Index(names, v.trunk)
	if at < 0 {
		slices.Sort(names)
		return misuse("--trunk %q is not in %s, which has %s", v.trunk, *v.config, strings.Join(names, ", "))
	}
	if err != nil {
		return misuse("--trunk reads the gateway's keys and secret, so run it as the gateway's user: %w", err)
	}
	e, from := &v.explainer, options.Trunks[at]
	if v.country != "" {
		from.Plan = e.Plan
	}
	e.Plan, e.Forwarded = from.Plan, from.Kind == policy.Core
	options.Verifier = e.Verifier
	asksOnly := slices.ContainsFunc(settings.Trunks, func(t config.Trunk) bool { return t.Name == v.trunk && t.Redirect != nil })
	e.Rehearsal = explain.NewRehearsal(options, from, asksOnly)
	return nil
}
