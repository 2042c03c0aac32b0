package dialog

import (
	"cmp"
	"iter"
	"slices"

	"github.com/stirgate/stirgate/sip/internal/filter"
	"github.com/stirgate/stirgate/sip/internal/media"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

const (
	// maxTokenPlaces is how many Route values are tried for a token, beside the last.
	maxTokenPlaces = 4

	shortestTokenV1 = 64
)

// Rebuild finds a recovery token in a request, and returns its sender's side
// of the dialog that it describes, or nil. The dialog is in no table yet.
func Rebuild(s *trunk.Snapshot, relay *media.Relay, request *message.Message) *Side {
	uris := routing(request)
	for at, uri := range nearestFirst(uris) {
		if at > maxTokenPlaces && at < len(uris)-1 {
			continue
		}
		var holder *Side
		if reference, token, ok := ParseReference(uri.User); ok && token != "" {
			holder = openToken(s, relay, reference, token, request)
		} else if !ok && len(uri.User) >= shortestTokenV1 {
			holder = openTokenV1(s, message.Unescape(uri.User), request)
		}
		if holder != nil {
			holder.complete(s, request)
			holder.findRoutes(s, request, uris, at)
			return holder
		}
	}
	return nil
}

// routing lists the Request-URI and then each Route.
func routing(request *message.Message) []message.URI {
	uris := []message.URI{message.ParseURI(request.URI)}
	for _, route := range request.Values(message.Route) {
		uris = append(uris, message.ParseURI(message.URIOf(route)))
	}
	return uris
}

// nearestFirst yields a request's routing in the order in which it will be followed. The
// Request-URI, which in a spiral may name a later pass, is last unless a strict router wrote it.
func nearestFirst(uris []message.URI) iter.Seq2[int, message.URI] {
	return func(yield func(int, message.URI) bool) {
		first := 1
		if uris[0].Params.Has("lr") {
			first = 0
		}
		for i := range uris {
			if at := (first + i) % len(uris); !yield(at, uris[at]) {
				return
			}
		}
	}
}

// Choose picks, among sides with the same Call-ID and tags, the first that a request's routing names, or nil.
func Choose(sides []*Side, request *message.Message) *Side {
	for _, uri := range nearestFirst(routing(request)) {
		if reference, _, ok := ParseReference(uri.User); ok {
			if at := slices.IndexFunc(sides, reference.Names); at >= 0 {
				return sides[at]
			}
		}
	}
	return nil
}

// identify takes the Call-ID and tags from a request that the side sent.
func (s *Side) identify(request *message.Message) {
	s.CallID, s.CallerTag, s.CalleeTag = request.CallID, request.FromTag, request.ToTag
	if s.role == Callee {
		s.CallerTag, s.CalleeTag = s.CalleeTag, s.CallerTag
	}
}

// complete fills in what a token leaves out because its holder's request says it.
func (s *Side) complete(snapshot *trunk.Snapshot, request *message.Message) {
	d, far := s.dialog, s.Other()
	callerKind, calleeKind := PartyHeaders(s.role)
	callee, _ := message.ParseAddress(request.Get(calleeKind))
	callee.Params = callee.Params.Without("tag")
	s.CallerAddress, s.CalleeAddress = cmp.Or(s.CallerAddress, request.Get(callerKind)), cmp.Or(s.CalleeAddress, callee.String())
	far.CallerAddress, far.CalleeAddress = cmp.Or(far.CallerAddress, s.CallerAddress), cmp.Or(far.CalleeAddress, s.CalleeAddress)
	far.CallID, far.AnonymousContact = cmp.Or(far.CallID, s.CallID), far.Target != ""

	caller, _ := message.ParseAddress(far.CallerAddress)
	if far.CallerTag = caller.Params.Value("tag"); s.role == Caller {
		far.CalleeTag = d.tagForCallee(snapshot.Secret, s.CalleeTag)
	} else {
		far.CalleeTag = d.TagForCaller(snapshot.Secret, s.CalleeTag)
	}
	d.Recovered = true
	for i := range d.Sides {
		// Nothing shows that the call was ever answered, or still goes on. So no verdict goes with it.
		side := &d.Sides[i]
		mark := side.Trunk.Policy.Mark
		side.Flow = side.Next
		side.CallerAddress, side.CalleeAddress = filter.WithoutVerdict(side.CallerAddress, mark), filter.WithoutVerdict(side.CalleeAddress, mark)
	}
}

// findRoutes works out the far side's target and route set. The token was in uris[at].
func (s *Side) findRoutes(snapshot *trunk.Snapshot, request *message.Message, uris []message.URI, at int) {
	far := s.Other()
	if s.dialog.TopologyHidden {
		for _, uri := range uris[:min(len(uris), maxTokenPlaces+1)] {
			if routes, ok := s.openRoutes(snapshot.Secret, message.Unescape(uri.User)); ok {
				far.Routes = routes
			}
		}
		return
	}
	routes, target, next := request.Values(message.Route), request.URI, at+1
	if uris[at].Params.Has("r2") && (at == 0 || !uris[at-1].Params.Has("r2")) {
		next++ // the other of the gateway's two entries (RFC 5658)
	}
	routes = routes[min(next-1, len(routes)):]
	// RFC 3261 §16.4: a strict router has put the gateway into the Request-URI, and the target into the last Route.
	if uris[0].Params.Has("lr") && len(routes) > 0 {
		routes, target = routes[:len(routes)-1], cmp.Or(message.URIOf(routes[len(routes)-1]), target)
	}
	far.Routes, far.Target = routes, cmp.Or(far.Target, target)
}

// PartyHeaders says which header names the caller and which the callee, in a transaction that requester began.
func PartyHeaders(requester Role) (caller, callee message.Kind) {
	if requester == Caller {
		return message.From, message.To
	}
	return message.To, message.From
}
