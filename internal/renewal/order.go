package renewal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/acme"
	"github.com/stirgate/stirgate/internal/stipa"
)

// obtain ends with a certificate in state.Next.
func (a *attempt) obtain(ctx context.Context) error {
	if err := a.prepareKeys(ctx); err != nil {
		return err
	}
	accountKey, err := parseKey(a.state.AccountKey)
	if err != nil {
		return err
	}
	fingerprint, err := a.Settings.Fingerprint(&accountKey.PublicKey)
	if err != nil {
		return err
	}
	a.say("The account key has the fingerprint %s.", fingerprint)
	claim := stipa.NewATC(a.Settings.Request.SPC, fingerprint)
	token := sync.OnceValues(func() (stipa.Token, error) { return a.token(ctx, claim) })

	ca := &acme.Client{Profile: a.Settings.Profile, HTTP: a.HTTP, Directory: a.Settings.Directory, Key: accountKey}
	account, err := ca.Register(ctx, a.Settings.Registration)
	if err != nil {
		return err
	}
	a.say("The ACME account is %.200q.", account)
	placed, err := a.placeOrder(ctx, ca, token)
	if err == nil {
		placed, err = a.complete(ctx, ca, placed, token)
	}
	if err != nil {
		return err
	}
	if placed.Status != acme.Valid {
		a.forgetOrder()
		return ca.Failure(ctx, placed)
	}
	return a.download(ctx, ca, placed)
}

// prepareKeys saves both keys before anybody has heard of them.
func (a *attempt) prepareKeys(ctx context.Context) (err error) {
	s := &a.state
	if s.Order != nil && s.Order.terms == a.Settings.terms() && (s.Order.URL != "" || bytes.Equal(s.Order.Key, s.AccountKey) == a.Settings.CertifyAccountKey) {
		return nil
	}
	// A revoked key may be a stolen one, and is not certified again.
	if s.AccountKey == nil || s.Current != nil && bytes.Equal(s.Current.Key, s.AccountKey) && a.revoked(ctx, s.Current) {
		if s.AccountKey, err = newKey(); err != nil {
			return err
		}
	}
	key := s.AccountKey
	if !a.Settings.CertifyAccountKey {
		if key, err = newKey(); err != nil {
			return err
		}
	}
	s.Order = &order{terms: a.Settings.terms(), Key: key}
	return a.save(ctx)
}

func (a *attempt) forgetOrder() {
	a.state.Order = &order{terms: a.state.Order.terms, Key: a.state.Order.Key}
}

func (a *attempt) token(ctx context.Context, claim stipa.ATC) (token stipa.Token, err error) {
	if file := a.Settings.TokenFile; file != "" {
		if token, err = stipa.ReadToken(file, claim); err == nil {
			a.say("Read the SPC token from %s.", file)
		}
		return token, err
	}
	pa := &stipa.Client{Account: a.Settings.STIPA, HTTP: a.HTTP}
	if token, err = pa.Token(ctx, a.Settings.Participant, claim); err == nil {
		a.say("Logged in to the STI-PA, and got an SPC token for %s.", a.Settings.Request.SPC)
	}
	return token, err
}

// placeOrder takes up the stored order, unless the CA says that it is of no more use.
func (a *attempt) placeOrder(ctx context.Context, ca *acme.Client, token func() (stipa.Token, error)) (*acme.Order, error) {
	if url := a.state.Order.URL; url != "" && time.Since(a.state.Order.Placed) < patience {
		placed, err := ca.Order(ctx, url)
		if err != nil && !gone(err) {
			return nil, err
		}
		if err == nil && (placed.Status == acme.Pending || placed.Status == acme.Ready || placed.Status == acme.Processing || placed.Status == acme.Valid) {
			a.say("Going on with the order %.200q, which is %s.", url, placed.Status)
			return placed, nil
		}
	}
	if _, err := token(); err != nil { // with none, an order would be wasted
		return nil, err
	}
	var notAfter time.Time
	if a.Settings.Lifetime > 0 {
		notAfter = time.Now().Add(a.Settings.Lifetime)
	}
	placed, err := ca.NewOrder(ctx, ca.TNAuthList(a.Settings.Request.SPC), notAfter)
	if err != nil {
		return nil, err
	}
	a.state.Order = &order{terms: a.state.Order.terms, Key: a.state.Order.Key, URL: placed.URL, Placed: time.Now()}
	if err := a.save(ctx); err != nil {
		return nil, err
	}
	a.say("Placed the order %.200q.", placed.URL)
	return placed, nil
}

// gone is true of a refusal to show an order or its certificate. CAs differ in the status that they give.
func gone(err error) bool {
	problem, ok := errors.AsType[*acme.Problem](err)
	return ok && problem.Code/100 == 4 && problem.Code != http.StatusTooManyRequests && problem.Code != http.StatusRequestTimeout
}

// complete takes an order from whichever state it is in to its last.
func (a *attempt) complete(ctx context.Context, ca *acme.Client, placed *acme.Order, token func() (stipa.Token, error)) (_ *acme.Order, err error) {
	if placed.Status == acme.Pending {
		placed, err = ca.Authorize(ctx, placed, "tkauth-01", func() (any, error) {
			t, err := token()
			return map[string]string{ca.AnswerField: t.JWT}, err
		})
		if err != nil {
			return nil, err
		}
	}
	switch placed.Status {
	case acme.Ready:
		a.say("The CA accepted the SPC token.")
		csr, err := a.csr(token)
		if err != nil {
			return nil, err
		}
		if placed, err = ca.Finalize(ctx, placed, csr); err == nil && placed.Status == acme.Valid {
			a.say("The CA accepted the CSR.")
		}
		return placed, err
	case acme.Processing:
		return ca.Await(ctx, placed, acme.Processing)
	}
	return placed, nil
}

func (a *attempt) csr(token func() (stipa.Token, error)) ([]byte, error) {
	key, err := parseKey(a.state.Order.Key)
	if err != nil {
		return nil, err
	}
	request := a.Settings.Request
	if a.Settings.DistributionPoint {
		t, err := token()
		if err != nil {
			return nil, err
		}
		request.CRL, request.CRLIssuer = cmp.Or(request.CRL, t.CRL), t.CRLIssuer
	}
	return a.Settings.CSR(request, key, time.Now())
}

func (a *attempt) download(ctx context.Context, ca *acme.Client, placed *acme.Order) error {
	body, x5u, err := ca.Download(ctx, placed)
	if err != nil {
		if gone(err) {
			a.forgetOrder()
		}
		return err
	}
	chain, err := certs.ParseChain(body)
	if err != nil {
		return fmt.Errorf("the CA's chain: %w", err) // the order stays, and the download is tried again
	}
	if err := a.checkIssued(chain); err != nil {
		a.forgetOrder()
		return fmt.Errorf("the CA's certificate cannot be used: %w", err)
	}
	a.state.Next = &issued{terms: a.state.Order.terms, Key: a.state.Order.Key, Chain: string(chain.PEM()), CAsX5U: x5u, Obtained: time.Now()}
	a.state.Order = nil
	if err := a.save(ctx); err != nil {
		return err
	}
	leaf := chain.Certificates()[0]
	a.say("Got the certificate %.80q, valid until %s.", leaf.Subject.CommonName, stamp(leaf.NotAfter))
	return nil
}

func (a *attempt) checkIssued(chain *certs.Chain) error {
	key, err := parseKey(a.state.Order.Key)
	if err != nil {
		return err
	}
	at := time.Now()
	if from := chain.Certificates()[0].NotBefore; from.After(at) {
		at = from
	}
	certificate, err := chain.Unverified(at)
	switch {
	case err != nil:
		return err
	case !certificate.PublicKey().Equal(&key.PublicKey):
		return errors.New("it is for another key than the CSR's")
	case certificate.SPC() != a.Settings.Request.SPC || certificate.Delegate():
		return fmt.Errorf("it is not a provider's certificate for the SPC %s", a.Settings.Request.SPC)
	}
	return nil
}
