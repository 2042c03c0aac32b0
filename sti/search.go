package sti

import "context"

// search looks for a wholly valid path from a call's caller to its target.
type search struct {
	verifier *Verifier
	call     Call
	rootType string
	priority priorityHeaders // for an rph root

	graph
	starts, ends set // the roots that name a caller; the tokens that name a target
	invalid      set
	judgements   [maxTokens]judgement
}

// run tries the shortest path from each root. A path that fails rules out one
// token, or one token as the last, so no more than twice as many paths are
// tried as there are tokens, however densely they link.
func (s *search) run(ctx context.Context) (Result, error) {
	if f := checkCount(s.call.Tokens); f != nil {
		return f.result(nil), nil
	}
	s.call.At = orNow(s.call.At)
	s.prepare()
	s.prefetch()
	var verdict Result
	for root := range s.starts.all {
		for {
			p, found := s.shortest(root, s.ends, s.invalid)
			if !found {
				break
			}
			result, err := s.try(ctx, &p)
			if err != nil || result.Reason == "" {
				return result, err
			}
			// A path that may be good, but for an outage, counts for more than a bad one.
			if verdict.Reason == "" || result.Reason.outage() && !verdict.Reason.outage() {
				verdict = result
			}
		}
	}
	if verdict.Reason == "" {
		return s.unlinked(), nil
	}
	return verdict, nil
}

func checkCount(tokens []*Token) *fault {
	if len(tokens) > maxTokens {
		return fail(Malformed, "the call has %d Identity values, and the limit is %d", len(tokens), maxTokens)
	}
	return nil
}

func (s *search) prepare() {
	s.link(s.call.Tokens, s.rootType, false)
	s.ends = s.arrivals(s.call.Targets)
	for i := range (s.roots | s.divs).all {
		t := s.tokens[i]
		s.judgements[i] = judgement{token: t, subject: s.call.subject(t)}
		if _, ok := named(s.call.Callers, t.Orig); ok && s.roots.has(i) {
			s.starts.add(i)
		}
	}
}

// subject is the number that t's signer must have authority over. Where a claim
// was read as national, that is the caller's number, not the digits as E.164.
func (c *Call) subject(t *Token) Number {
	if caller, ok := named(c.Callers, t.Orig); ok && t.Div == "" {
		return caller.Number
	}
	return t.subject()
}

// prefetch starts the look-ups of the tokens on any path, so that they take as
// long as the slowest, not as long as all. Other tokens cause no fetch.
func (s *search) prefetch() {
	reachable := s.descendants(s.starts)
	if reachable.size() < 2 {
		return
	}
	for i := range reachable.all {
		if s.descendants(1<<i)&s.ends != 0 {
			s.judgements[i].prefetch(s.verifier, s.call.At)
		}
	}
}

// try judges a path from its root, and rules out the first token that fails.
func (s *search) try(ctx context.Context, p *path) (Result, error) {
	root := &s.judgements[p.steps[0]]
	result := Result{Path: s.tokensOn(p), Caller: root.subject, Attest: root.token.Attest}
	for step, i := range p.steps[:p.length] {
		last := step == p.length-1
		f, err := s.judge(ctx, i, last)
		if err != nil {
			return interrupted(err)
		}
		if f == nil {
			result.Certificate = root.certificate
			continue
		}
		if last && f.reason == Stale {
			s.ends &^= 1 << i // it may still lead to a later div that comes back here
		} else {
			s.invalid.add(i)
		}
		result.Reason, result.Detail, result.Failed = f.reason, f.detail, s.tokens[i]
		break
	}
	return result, nil
}

func (s *search) judge(ctx context.Context, i int, last bool) (*fault, error) {
	if t := s.tokens[i]; t.Type == TypeRPH {
		if f := s.priority.check(t); f != nil {
			return f, nil
		}
	}
	return s.judgements[i].judge(ctx, s.verifier, s.call.At, s.verifier.window(!last || s.call.Forwarded))
}
