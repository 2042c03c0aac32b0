package gateway

import (
	"slices"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/directory"
	"github.com/stirgate/stirgate/policy"
)

func (p provisioning) Entitled(r directory.Range) (entitled []api.Entitlement) {
	s := p.current.Load()
	holder := directory.Narrowest(s.file.Numbers, s.stored.Numbers, r, nil).Trunk
	if holder != "" && !directory.HoldsAll(s.file.Numbers, s.stored.Numbers, r, holder) {
		holder = ""
	}
	for _, t := range s.all {
		switch {
		case policy.Kind(t.Kind) == policy.Peer, t.MaxAttestation != "" && t.MaxAttestation != "A":
		case t.Name == holder:
			entitled = slices.Insert(entitled, 0, api.Entitlement{Trunk: t.Name, By: "numbers"})
		case covers(t.CallerIDs, r):
			entitled = append(entitled, api.Entitlement{Trunk: t.Name, By: "caller_ids"})
		}
	}
	return entitled
}

func covers(list []config.Range, r directory.Range) bool {
	ranges := make([]directory.Range, len(list))
	for i, listed := range list {
		ranges[i] = directory.Range(listed)
	}
	return directory.NewCoverage(ranges).Shared(directory.Coverage{r}) == r.Size()
}
