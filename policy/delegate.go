package policy

import (
	"context"
	"slices"

	"github.com/stirgate/stirgate/sti"
)

// maxProofs bounds the tokens tried as proof on one call, since each may cost a fetch.
const maxProofs = 4

// prove takes a customer's tokens under delegate certificates (RFC 9060) as
// proof that it holds a number which its trunk does not list. They are removed,
// since the provider's own tokens take their place.
func (c *classifier) prove(ctx context.Context) error {
	if !c.from.Delegates || c.from.Kind != Customer || c.from.Signer == nil || len(c.leg.tokens) > maxTokens {
		return nil
	}
	tried := 0
	for _, token := range c.leg.tokens {
		// A token for another target would be a replay, not proof for this call.
		if !notPriority(token) || !slices.ContainsFunc(token.Dest, c.dialled.Is) || tried == maxProofs {
			continue
		}
		tried++
		if ok, err := c.isProof(ctx, token); err != nil {
			return err
		} else if ok {
			c.proofs = append(c.proofs, token)
		}
	}
	c.leg.tokens = without(c.leg.tokens, func(t *sti.Token) bool { return slices.Contains(c.proofs, t) })
	return nil
}

func (r *request) isProof(ctx context.Context, token *sti.Token) (bool, error) {
	result, err := r.engine.verifier.VerifyProof(ctx, token, r.at)
	if !result.Passed() {
		return false, err
	}
	// The result's root is the innermost token, which in a div-o is another's.
	result, err = r.countCall(ctx, sti.Result{Path: []*sti.Token{token}})
	return result.Passed(), err
}

// proven reports whether a delegate certificate has shown that the sender holds the number.
func (r *request) proven(number sti.Number) bool {
	return slices.ContainsFunc(r.proofs, func(token *sti.Token) bool {
		if diverts(token) {
			return token.Div == number
		}
		return token.Orig == number
	})
}

func diverts(token *sti.Token) bool { return token.Type == sti.TypeDiv || token.Type == sti.TypeDivO }
